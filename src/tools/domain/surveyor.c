#include "tools/domain/surveyor.h"

#include "lib/util/escape.h"
#include "tools/common/input.h"

#include <sysexits.h>

struct task {
    struct spf_survey *survey;
    const struct dns_name *domain;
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

static bool run_in(struct dns_session *session, bool is_ready, const struct context *context,
                   struct task task)
{
    const struct dns_timeouts timeouts = {.deadline = clock_now() + context->config->limits.time,
                                          .stale_after = context->config->limits.time};
    if (is_ready)
        dns_session_run(session, survey_step, &task, &timeouts);
    dns_session_clear(session);
    return is_ready && !task.survey->arena.failed;
}

bool surveyor_run(const struct context *context, const struct dns_name *domain,
                  struct spf_survey *survey)
{
    struct dns_session session;
    const bool done = run_in(&session, context_session(context, dns_name_span(domain), &session),
                             context, (struct task){survey, domain});
    survey->has_long_string = context->has_long_string;
    return done;
}

bool surveyor_run_flat(const struct context *context, const struct dns_name *domain,
                       const struct spf_flat *flat, struct spf_survey *survey)
{
    struct dns_session session;
    bool is_ready = true;
    dns_session_init(&session, context->engine.resolver);
    for (size_t i = 0; i < flat->count && is_ready; i++) {
        struct strbuf records = strbuf_growing(SPF_RECORD_MAX);
        dns_records_add(&records, flat->records[i].text);
        is_ready = context_preset_record(&session, flat->records[i].name, strbuf_span(&records));
        strbuf_free(&records);
    }
    return run_in(&session, is_ready, context, (struct task){survey, domain});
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
