#include "tools/domain/auditor.h"

#include "lib/util/escape.h"

void audit_report(const struct location *location, const struct fault_type *type,
                  const char *format, ...)
{
    struct spf_survey *survey = location->auditor->survey;
    struct spf_audit *audit = &location->auditor->audit;
    const struct spf_branch *branch = location->branch;
    const struct span domain = location->node->domain;
    struct finding finding = {
        .severity = type->severity,
        .code = type->code,
        .domain = domain,
        .term = branch != NULL ? branch->text : SPAN(""),
        .bad_byte = SIZE_MAX,
        .in_provider_record =
            !type->concerns_whole_policy &&
            !span_equal(dns_name_registered(domain), dns_name_registered(survey->root->domain))};
    if (location->node->is_repeat && !type->concerns_whole_policy)
        return; /* The fault was reported where the record was first reached. */
    if (!finding.in_provider_record)
        finding.cure = arena_copy(&survey->arena, span_of(type->cure)).ptr;
    else if (type->severity == SEVERITY_ERROR)
        finding.cure = arena_printf(
            &survey->arena, "Ask whoever runs %s to mend it, or stop including it.", SHOWN(domain));
    else
        finding.cure =
            arena_printf(&survey->arena, "None on your side; only whoever runs %s can change it.",
                         SHOWN(domain));
    va_list args;
    va_start(args, format);
    finding.message = arena_vprintf(&survey->arena, format, args);
    va_end(args);
    if (branch != NULL && branch->term->kind == TERM_INVALID)
        finding.bad_byte = (size_t)(branch->term->spec_start - branch->term->start);
    struct finding *findings =
        arena_extend(&survey->arena, audit->findings, audit->count, sizeof finding);
    if (findings == NULL)
        return;
    audit->findings = findings;
    findings[audit->count++] = finding;
    if (type->severity == SEVERITY_ERROR)
        audit->errors++;
}
