#include "tools/domain/surveyor.h"

#include "lib/spf/check.h"
#include "lib/util/escape.h"
#include "tools/common/input.h"
#include "tools/domain/commandline.h"

#include <sysexits.h>

struct task {
    struct spf_survey *survey;
    const struct dns_name *domain;
    bool has_measured;
};

int surveyor_read_domain(const struct arguments *arguments, const char *text,
                         struct dns_name *domain)
{
    if (input_domain(span_of(text), domain) && dns_name_is_domain(domain))
        return EX_OK;
    return command_misused(arguments, "%s is not a domain name", SHOWN(span_of(text)));
}

static bool survey_step(void *context, const struct dns_source *source)
{
    const struct task *task = context;
    return spf_survey(task->survey, task->domain, source);
}

static void run_step(struct dns_session *session, const struct context *context,
                     bool (*step)(void *, const struct dns_source *), struct task *task)
{
    const struct dns_timeouts timeouts = {.deadline = clock_now() + context->config->limits.time,
                                          .stale_after = context->config->limits.time};
    dns_session_run(session, step, task, &timeouts);
}

static bool run_in(struct dns_session *session, bool is_ready, const struct context *context,
                   struct task task)
{
    if (is_ready)
        run_step(session, context, survey_step, &task);
    dns_session_clear(session);
    return is_ready && !task.survey->arena.failed;
}

bool surveyor_run(const struct context *context, const struct dns_name *domain,
                  struct spf_survey *survey)
{
    struct dns_session session;
    const bool done = run_in(&session, context_session(context, dns_name_span(domain), &session),
                             context, (struct task){.survey = survey, .domain = domain});
    survey->has_long_string = context->has_long_string;
    return done;
}

bool surveyor_run_flat(const struct context *context, const struct dns_name *domain,
                       const struct spf_flat_records *flat, struct spf_survey *survey)
{
    struct dns_session session;
    bool is_ready = true;
    dns_session_init(&session, context->engine.resolver);
    for (size_t i = 0; i < flat->count && is_ready; i++) {
        struct strbuf records = strbuf_growing(SPF_RECORD_MAX);
        dns_records_add(&records, flat->items[i].text);
        is_ready = context_preset_record(&session, flat->items[i].name, strbuf_span(&records));
        strbuf_free(&records);
    }
    return run_in(&session, is_ready, context, (struct task){.survey = survey, .domain = domain});
}

static bool measure_step(void *context, const struct dns_source *source)
{
    struct task *task = context;
    struct spf_survey *survey = task->survey;
    const struct dns_answer *answer = dns_lookup(source, DNS_TXT, survey->root->domain, DNS_NEEDED);
    task->has_measured = answer != NULL && !dns_failed(answer);
    if (task->has_measured && spf_other_txt_size(answer->records) > survey->other_txt_size)
        survey->other_txt_size = spf_other_txt_size(answer->records);
    return answer != NULL;
}

bool surveyor_measure_other_txt(const struct context *context, struct spf_survey *survey)
{
    struct task task = {.survey = survey};
    struct dns_session session;
    if (!context->has_record)
        return true;
    dns_session_init(&session, context->engine.resolver);
    run_step(&session, context, measure_step, &task);
    dns_session_clear(&session);
    return task.has_measured;
}

struct spf_audit surveyor_audit(const struct context *context, const struct arguments *arguments,
                                const struct dns_name *domain, struct spf_survey *survey)
{
    if (!surveyor_run(context, domain, survey)) {
        survey->arena.failed = true;
        return (struct spf_audit){0};
    }
    /* The cure for too many lookups must name the change that flatten would make. */
    if (survey->root->lookups > SPF_MAX_LOOKUPS)
        (void)surveyor_measure_other_txt(context, survey);
    return spf_audit(survey,
                     commandline_flatten_minimal(&survey->arena, arguments, survey->root->domain));
}

int surveyor_require_dns(const struct spf_survey *survey)
{
    const struct spf_dns_failure *failure = survey->failures;
    if (survey->failure_count == 0)
        return EX_OK;
    return command_fail(EX_TEMPFAIL, "the %s lookup of %s %s; try again later",
                        dns_type_name(failure->question.type), SHOWN(failure->question.name),
                        dns_status_text(failure->status));
}
