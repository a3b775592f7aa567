/* spfgate audit */
#include "cli/auditview.h"
#include "cli/context.h"
#include "cli/input.h"
#include "cli/terminal.h"
#include "util/escape.h"
#include "util/system.h"

#include <sysexits.h>

struct task {
    struct spf_survey survey;
    struct dns_name domain;
};

static bool survey_step(void *context, const struct dns_source *source)
{
    struct task *task = context;
    return spf_survey(&task->survey, &task->domain, source);
}

static int report(struct spf_survey *survey, const struct arguments *arguments)
{
    const struct spf_audit audit = survey->arena.failed ? (struct spf_audit){0} : spf_audit(survey);
    if (survey->arena.failed)
        return command_fail(EX_OSERR, "out of memory");
    if (arguments->options[OPTION_JSON] == NULL)
        auditview_print(survey, &audit);
    else if (!terminal_json(auditview_json(survey, &audit), false))
        return command_fail(EX_OSERR, "out of memory");
    if (audit.errors > 0)
        return 1;
    return survey->failure_count > 0 ? EX_TEMPFAIL : EX_OK;
}

static int audit_domain(const struct context *context, struct task *task,
                        const struct arguments *arguments)
{
    struct dns_session session;
    const struct dns_timeouts timeouts = {.deadline = clock_now() + context->config->limits.time};
    if (context_session(context, dns_name_span(&task->domain), &session))
        dns_session_run(&session, survey_step, task, &timeouts);
    else
        task->survey.arena.failed = true;
    dns_session_clear(&session);
    const int status = report(&task->survey, arguments);
    spf_survey_clear(&task->survey);
    return status;
}

static int run(const struct arguments *arguments)
{
    struct task task = {0};
    struct context context;
    const struct span given = span_of(arguments->operands[0]);
    if (!input_domain(given, &task.domain) || !dns_name_is_domain(&task.domain))
        return command_misused(arguments, "%s is not a domain name", SHOWN(given));
    system_prepare_for_load();
    int status = context_open(&context, arguments);
    if (status == EX_OK)
        status = audit_domain(&context, &task, arguments);
    context_close(&context);
    return status;
}

const struct command audit_command = {
    .name = "audit",
    .summary = "find what is wrong with a domain's SPF policy",
    .usage = "DOMAIN [OPTIONS]",
    .description =
        "Walks the whole policy, whatever the client, and lists errors and warnings with\n"
        "their cures. It follows at most 100 terms that need DNS. The exit status is 1 if\n"
        "there is an error, and 75 if there is none but DNS failed.",
    .example = "spfgate audit example.com --record 'v=spf1 mx include:_spf.example.net -all'",
    .options = TAKES(JSON) | TAKES(RECORD) | TAKES(ZONE),
    .min_operands = 1,
    .max_operands = 1,
    .run = run,
};
