#include "cli/batch.h"

#include "cli/input.h"
#include "cli/simulation.h"
#include "cli/terminal.h"
#include "util/escape.h"
#include "util/system.h"
#include "util/textfile.h"

#include <stdio.h>
#include <stdlib.h>
#include <sysexits.h>

enum {
    MAX_WORKERS = 64,
    QUESTIONS_PER_WORKER = 40, /* two identities and the rules, each asking ahead */
    WINDOW = 4096,             /* lines that may be done while an earlier one still waits */
    MAX_LINE = 4 * ENVELOPE_MAX_TEXT,
    MAX_ANSWER = 1 << 26,
};

struct batch {
    const struct context *context;
    const struct arguments *arguments;

    pthread_mutex_t input_lock; /* guards stdin and the next three; taken before output_lock */
    size_t lines_read;
    size_t jobs_begun;
    bool wide_input; /* UTF-16 */

    pthread_mutex_t output_lock; /* guards stdout and the rest */
    pthread_cond_t printed;
    size_t jobs_printed;
    bool all_passed;
    struct strbuf answers[WINDOW]; /* empty until the job is done */
};

struct job {
    size_t index;
    size_t line_number;
    struct strbuf line;
};

/* Returns false at the end of the input. */
static bool read_line(struct batch *batch, struct strbuf *line)
{
    int c;
    strbuf_rewind(line, 0);
    while ((c = getchar()) != EOF && c != '\n')
        strbuf_addc(line, (char)c);
    if (batch->lines_read++ == 0)
        batch->wide_input = span_starts(strbuf_span(line), "\xff\xfe") ||
                            span_starts(strbuf_span(line), "\xfe\xff");
    return !batch->wide_input && (c != EOF || line->len > 0);
}

static bool next_job(struct batch *batch, struct job *job)
{
    bool found = false;
    pthread_mutex_lock(&batch->input_lock);
    while (!found && !feof(stdin) && read_line(batch, &job->line)) {
        const struct span text = textfile_trim(strbuf_span(&job->line));
        found = text.len > 0 && !span_starts(text, "#");
    }
    if (found) {
        job->index = batch->jobs_begun++;
        job->line_number = batch->lines_read;
        pthread_mutex_lock(&batch->output_lock);
        while (job->index - batch->jobs_printed >= WINDOW)
            pthread_cond_wait(&batch->printed, &batch->output_lock);
        pthread_mutex_unlock(&batch->output_lock);
    }
    pthread_mutex_unlock(&batch->input_lock);
    return found;
}

/* The next word, in which quotes keep spaces together. */
static struct span take_field(struct span *rest)
{
    bool quoted = false;
    size_t len = 0;
    *rest = textfile_trim(*rest);
    for (; len < rest->len && (quoted || textfile_blank(span_skip(*rest, len)) == 0); len++)
        quoted ^= rest->ptr[len] == '"';
    const struct span field = span_head(*rest, len);
    *rest = span_skip(*rest, len);
    return field;
}

/* Returns what is wrong with the line, or NULL. */
static const char *read_envelope(const struct job *job, struct simulation *simulation)
{
    struct span rest = strbuf_span(&job->line);
    const struct span address = take_field(&rest);
    const struct span sender = take_field(&rest);
    struct span helo = take_field(&rest);
    if (job->line.overflow)
        return "the line is too long";
    if (!input_address(address, &simulation->input.client))
        return arena_printf(&simulation->message.arena, "%s is not an IP address", SHOWN(address));
    if (sender.len == 0)
        return "the sender is missing; write <> for the null sender";
    if (span_starts(helo, "#"))
        helo.len = 0;
    else if (textfile_trim(rest).len > 0 && !span_starts(textfile_trim(rest), "#"))
        return "there is more than IP SENDER [HELO]";
    simulation->input.sender = sender;
    if (helo.len > 0)
        simulation->input.helo = helo;
    return NULL;
}

static void describe(struct strbuf *answer, const struct simulation *simulation)
{
    const struct transaction *transaction = &simulation->message.transaction;
    const struct envelope *envelope = &transaction->envelope;
    const struct verdict *verdict = &simulation->message.verdict;
    const struct log_field fields[] = {
        {.key = "action", .text = span_of(config_action_names[verdict->action])},
        {.key = "rule", .text = rule_name(verdict->rule)},
        {.key = "helo_result", .text = checks_result_name(&transaction->checks, IDENTITY_HELO)},
        {.key = "reason", .text = span_of(verdict_reason(verdict))},
    };
    strbuf_addf(answer, "%s %s ", spf_result_names[simulation_result(simulation)],
                IP_TEXT(&envelope->client));
    escape_add(answer, mailbox_shown(&envelope->sender), " ");
    for (size_t i = 0; i < COUNT_OF(fields); i++) {
        if (fields[i].text.len == 0)
            continue;
        strbuf_addc(answer, ' ');
        log_format_fields(answer, FORMAT_TEXT, &fields[i], 1);
    }
}

/* Returns whether the result is pass. */
static bool work_on(const struct batch *batch, const struct job *job, struct strbuf *answer)
{
    struct simulation simulation = {.input = simulation_input_of(batch->arguments)};
    const char *mistake = read_envelope(job, &simulation);
    if (mistake == NULL && !simulation_run(&simulation, batch->context))
        mistake = "out of memory";
    if (batch->arguments->options[OPTION_JSON] != NULL) {
        json_t *object =
            mistake == NULL ? simulation_json(&simulation) : json_pack("{ss}", "error", mistake);
        json_object_set_new(object, "line", json_integer((json_int_t)job->line_number));
        escape_add_json(answer, object, JSON_COMPACT);
        json_decref(object);
    } else if (mistake != NULL) {
        strbuf_addf(answer, "error line %zu: %s", job->line_number, mistake);
    } else {
        describe(answer, &simulation);
    }
    const bool passed = mistake == NULL && simulation_result(&simulation) == SPF_PASS;
    simulation_free(&simulation);
    return passed;
}

static void hand_in(struct batch *batch, const struct job *job, struct strbuf answer, bool passed)
{
    pthread_mutex_lock(&batch->output_lock);
    batch->all_passed &= passed;
    batch->answers[job->index % WINDOW] = answer;
    for (struct strbuf *due = &batch->answers[batch->jobs_printed % WINDOW]; due->limit > 0;
         due = &batch->answers[++batch->jobs_printed % WINDOW]) {
        puts(due->overflow ? "error: out of memory" : strbuf_text(due));
        strbuf_free(due);
        *due = (struct strbuf){0};
    }
    (void)fflush(stdout);
    pthread_cond_signal(&batch->printed);
    pthread_mutex_unlock(&batch->output_lock);
}

static void *run_worker(void *argument)
{
    struct batch *batch = argument;
    struct job job = {.line = strbuf_growing(MAX_LINE)};
    while (next_job(batch, &job)) {
        struct strbuf answer = strbuf_growing(MAX_ANSWER);
        const bool passed = work_on(batch, &job, &answer);
        hand_in(batch, &job, answer, passed);
    }
    strbuf_free(&job.line);
    return NULL;
}

int batch_run(const struct context *context, const struct arguments *arguments)
{
    static struct batch batch = {.input_lock = PTHREAD_MUTEX_INITIALIZER,
                                 .output_lock = PTHREAD_MUTEX_INITIALIZER,
                                 .printed = PTHREAD_COND_INITIALIZER,
                                 .all_passed = true};
    pthread_t helpers[MAX_WORKERS];
    unsigned workers = 1;
    batch.context = context;
    batch.arguments = arguments;
    system_prepare_for_load();
    /* No more than the configured limits allow, or lines would be deferred for overload. */
    while (workers < MAX_WORKERS && workers < context->config->limits.waiting &&
           workers < context->config->limits.questions / QUESTIONS_PER_WORKER &&
           system_spawn(&helpers[workers], run_worker, &batch))
        workers++;
    run_worker(&batch);
    while (--workers > 0)
        pthread_join(helpers[workers], NULL);
    if (batch.wide_input)
        return command_fail(EX_DATAERR,
                            "the input is UTF-16; convert it with iconv -f UTF-16 -t UTF-8");
    if (ferror(stdin))
        return command_fail(EX_IOERR, "cannot read the input");
    return !batch.all_passed;
}
