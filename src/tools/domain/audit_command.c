/* spfgate audit */
#include "lib/util/system.h"
#include "tools/commands.h"
#include "tools/common/terminal.h"
#include "tools/domain/auditlist.h"
#include "tools/domain/auditview.h"
#include "tools/domain/surveyor.h"

#include <sysexits.h>

static int audit_domain(const struct context *context, const struct arguments *arguments,
                        const struct dns_name *domain)
{
    const bool as_json = arguments->options[OPTION_JSON] != NULL;
    struct spf_survey survey = {0};
    const struct spf_audit audit = surveyor_audit(context, arguments, domain, &survey);
    int status = survey.failure_count > 0 ? EX_TEMPFAIL : EX_OK;
    if (survey.arena.failed || (as_json && !terminal_json(auditview_json(&survey, &audit), false)))
        status = command_fail(EX_OSERR, "out of memory");
    else if (!as_json)
        auditview_print(&survey, &audit, arguments->options[OPTION_FULL] != NULL);
    spf_survey_clear(&survey);
    return audit.errors > 0 && status != EX_OSERR ? 1 : status;
}

static int run(const struct arguments *arguments)
{
    const bool from_stdin =
        arguments->operand_count == 1 && span_is(span_of(arguments->operands[0]), "-");
    const bool is_one = arguments->operand_count == 1 && !from_stdin;
    struct dns_name domain = {0};
    struct context context;
    for (size_t i = 0; i < arguments->operand_count && !from_stdin; i++)
        if (surveyor_read_domain(arguments, arguments->operands[i], &domain) != EX_OK)
            return EX_USAGE;
    if (!is_one && arguments->options[OPTION_RECORD] != NULL)
        return command_misused(arguments, "--record is for one domain");
    if (!is_one && arguments->options[OPTION_FULL] != NULL)
        return command_misused(arguments, "--full is for one domain");
    system_prepare_for_load();
    int status = context_open(&context, arguments, is_one ? dns_name_span(&domain) : SPAN(""));
    if (status == EX_OK)
        status = is_one ? audit_domain(&context, arguments, &domain)
                        : auditlist_run(&context, arguments, from_stdin);
    context_close(&context);
    return status;
}

const struct command audit_command = {
    .name = "audit",
    .summary = "find what is wrong with a domain's SPF policy",
    .usage = "DOMAIN... | - [OPTIONS]",
    .description =
        "Walks the whole policy, whatever the client, and lists errors and warnings with\n"
        "their cures. It follows at most 100 terms that need DNS. The exit status is 1 if\n"
        "there is an error, and 75 if there is none but DNS failed. Several domains,\n"
        "or with - those on standard input, get a line each, worst first.",
    .example = "spfgate audit example.com --record 'v=spf1 mx include:_spf.example.net -all'",
    .options = TAKES(FULL) | TAKES(JSON) | TAKES(RECORD) | TAKES(NAMESERVER) | TAKES(ZONE),
    .min_operands = 1,
    .max_operands = SIZE_MAX,
    .run = run,
};
