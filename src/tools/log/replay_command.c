/* spfgate replay */
#include "lib/util/escape.h"
#include "tools/check/envelopeline.h"
#include "tools/commands.h"
#include "tools/common/pipeline.h"
#include "tools/common/terminal.h"
#include "tools/log/comparison.h"
#include "tools/log/logfiles.h"
#include "tools/log/replayview.h"

#include <stdio.h>
#include <stdlib.h>
#include <sysexits.h>

enum { WINDOW = 1024, TEXT_ROWS = 10, MAX_JSON = 1 << 14 };

struct replay {
    struct context context;
    struct logfiles files;
    struct replay_tally tally;
    bool as_json;
    atomic_bool out_of_memory;
};

struct job {
    struct log_entry entry;
    struct replay_outcome outcome;
};

static void *read_job(void *context)
{
    struct replay *replay = context;
    struct job *job = malloc(sizeof *job);
    if (job == NULL)
        replay->out_of_memory = true;
    if (job != NULL && logfiles_next(&replay->files, &job->entry))
        return job;
    free(job);
    return NULL;
}

static void work_on(void *context, void *argument)
{
    struct replay *replay = context;
    struct job *job = argument;
    struct simulation simulation = {.input.only_verdict = true};
    const struct verdict *verdict = &simulation.message.verdict;
    const struct checks *checks = &simulation.message.transaction.checks;
    envelopeline_from_log(&job->entry, &simulation.message.arena, &simulation.input);
    if (!simulation_run(&simulation, &replay->context))
        replay->out_of_memory = true;
    job->outcome = (struct replay_outcome){
        .action = verdict->action,
        .rule = verdict->rule,
        .results = {verdict_is_checked(verdict) ? checks_result_name(checks, IDENTITY_MAIL_FROM).ptr
                                                : LOG_RESULT_SKIPPED,
                    checks_result_name(checks, IDENTITY_HELO).ptr},
        .missing = comparison_missing_fact(&job->entry, &simulation)};
    if (replay_has_changed(&job->entry, &job->outcome))
        job->outcome.by_dns = comparison_is_caused_by_dns(&job->entry, &simulation);
    simulation_free(&simulation);
}

/* The list of changes has no bound, so it is printed as it grows. */
static void print_change(struct replay *replay, const struct job *job)
{
    struct strbuf text = strbuf_growing(MAX_JSON);
    json_t *change = replayview_change_json(&job->entry, &job->outcome);
    if (!escape_add_json(&text, change, 0))
        replay->out_of_memory = true;
    printf("%s\n    %s", replay->tally.changed > 0 ? "," : "{\n  \"changed\": [",
           strbuf_text(&text));
    json_decref(change);
    strbuf_free(&text);
}

static void deliver(void *context, void *argument)
{
    struct replay *replay = context;
    struct job *job = argument;
    if (replay->as_json && replay_has_changed(&job->entry, &job->outcome))
        print_change(replay, job);
    replay_tally_add(&replay->tally, &job->entry, &job->outcome);
    free(job);
}

static bool end_json(const struct replay *replay)
{
    struct strbuf text = strbuf_growing(1 << 20);
    json_t *rest = replayview_json(&replay->tally, replay->context.config);
    logfiles_add_json(&replay->files, rest);
    const bool made = escape_add_json(&text, rest, JSON_INDENT(2));
    if (made)
        printf("%s],%s\n", replay->tally.changed > 0 ? "\n  " : "{\n  \"changed\": [",
               text.data + 1);
    json_decref(rest);
    strbuf_free(&text);
    return made;
}

static int replay_all(struct replay *replay)
{
    const struct pipeline pipeline = {replay, read_job, work_on, deliver, SIMULATION_QUESTIONS,
                                      WINDOW};
    const bool ran = pipeline_run(&pipeline, replay->context.config);
    if (replay->files.status != EX_OK)
        return replay->files.status;
    if (!ran || replay->out_of_memory || !replay_tally_finish(&replay->tally) ||
        (replay->as_json && !end_json(replay)))
        return command_fail(EX_OSERR, "out of memory");
    if (!replay->as_json)
        logfiles_print_remarks(&replay->files, replay->tally.messages, replay->context.config);
    if (!replay->as_json && replay->tally.messages > 0)
        replayview_print(&replay->tally, replay->context.config,
                         replay->files.top > 0 ? replay->files.top : TEXT_ROWS);
    return replay->tally.changed > 0 ? 1 : EX_OK;
}

static int run(const struct arguments *arguments)
{
    struct replay replay = {.as_json = arguments->options[OPTION_JSON] != NULL};
    int status = logfiles_open(&replay.files, arguments);
    replay_tally_init(&replay.tally);
    if (status == EX_OK) {
        status = context_open(&replay.context, arguments, SPAN(""));
        if (status == EX_OK)
            status = replay_all(&replay);
        context_close(&replay.context);
    }
    replay_tally_free(&replay.tally);
    logfiles_close(&replay.files);
    return status;
}

const struct command replay_command = {
    .name = "replay",
    .summary = "show what another configuration would do to the logged mail",
    .usage = "[FILE...] [OPTIONS]",
    .description = "Runs each message in the log through the configuration, with today's DNS, and\n"
                   "shows those whose action changes. It reads the log as report does. The exit\n"
                   "status is 1 if any changes.",
    .example = "journalctl -u spfgate | spfgate replay -c new.conf",
    .options = TAKES(SINCE) | TAKES(TOP) | TAKES(JSON) | TAKES(NAMESERVER) | TAKES(ZONE),
    .max_operands = SIZE_MAX,
    .run = run,
};
