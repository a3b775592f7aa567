#include "tools/check/batch.h"

#include "lib/util/escape.h"
#include "lib/util/textfile.h"
#include "tools/check/envelopeline.h"
#include "tools/common/linereader.h"
#include "tools/common/pipeline.h"
#include "tools/common/terminal.h"

#include <stdio.h>
#include <stdlib.h>
#include <sysexits.h>
#include <unistd.h>

enum { WINDOW = 4096, MAX_LINE = 4 * ENVELOPE_MAX_TEXT, MAX_ANSWER = 1 << 26 };

struct batch {
    const struct context *context;
    const struct arguments *arguments;
    struct linereader *reader;
    /* The columns of the last header row, if there was one. Only the reading thread uses them. */
    struct envelope_columns columns;
    bool has_jobs;
    bool out_of_memory;
    bool all_passed;
};

struct job {
    size_t line_number;
    struct envelope_columns columns;
    bool is_first;
    struct strbuf line;
    struct strbuf answer;
    bool passed;
};

static bool is_separator(char c)
{
    return is_one_of(c, ",; \t");
}

/*
 * Blank lines and comments are skipped. A table's header row is skipped too, but sets the columns.
 * A header row may come anywhere, since a spreadsheet may have a title above it.
 */
static bool skip_line(struct batch *batch, struct span line)
{
    line = textfile_trim(line);
    if (span_all(line, is_separator) || span_starts(line, "#"))
        return true;
    return span_starts(line, "sep=") || envelopeline_read_header(line, &batch->columns);
}

static void *read_job(void *context)
{
    struct batch *batch = context;
    const struct strbuf *line;
    do
        line = linereader_next(batch->reader);
    while (line != NULL && skip_line(batch, strbuf_span(line)));
    if (line == NULL)
        return NULL;
    struct job *job = malloc(sizeof *job);
    if (job == NULL) {
        batch->out_of_memory = true;
        return NULL;
    }
    *job = (struct job){.line_number = linereader_number(batch->reader),
                        .columns = batch->columns,
                        .is_first = !batch->has_jobs,
                        .line = strbuf_growing(MAX_LINE),
                        .answer = strbuf_growing(MAX_ANSWER)};
    strbuf_add(&job->line, strbuf_span(line));
    batch->has_jobs = true;
    return job;
}

static void describe(struct strbuf *answer, const struct simulation *simulation)
{
    const struct transaction *transaction = &simulation->message.transaction;
    const struct envelope *envelope = &transaction->envelope;
    const struct verdict *verdict = &simulation->message.verdict;
    const struct log_field fields[] = {
        {.key = log_key_names[KEY_ACTION], .text = span_of(config_action_names[verdict->action])},
        {.key = log_key_names[KEY_RULE], .text = rule_name(verdict->rule)},
        {.key = log_key_names[KEY_HELO_RESULT],
         .text = checks_result_name(&transaction->checks, IDENTITY_HELO)},
        {.key = log_key_names[KEY_REASON],
         .text = span_of(reason_words(verdict_reason(verdict))->name)},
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

static bool may_be_a_title(const struct job *job)
{
    const struct span line = strbuf_span(&job->line);
    struct span first_field = line;
    for (size_t i = 0; i < first_field.len; i++)
        if (is_separator(line.ptr[i]))
            first_field.len = i;
    struct ip client;
    return job->is_first && job->columns.count == 0 && !span_has_any(line, "@=") &&
           !ip_parse(first_field, &client);
}

static void work_on(void *context, void *argument)
{
    const struct batch *batch = context;
    struct job *job = argument;
    struct simulation simulation = {.input = simulation_input_of(batch->arguments)};
    const char *mistake = job->line.overflow
                              ? "the line is too long"
                              : envelopeline_read(strbuf_span(&job->line), &job->columns,
                                                  &simulation.message.arena, &simulation.input);
    if (mistake != NULL && may_be_a_title(job))
        mistake = arena_printf(&simulation.message.arena,
                               "%s; if this line is a title above the header row, start it with #",
                               mistake);
    if (mistake == NULL && !simulation_run(&simulation, batch->context))
        mistake = "out of memory";
    if (batch->arguments->options[OPTION_JSON] != NULL) {
        json_t *object =
            mistake == NULL ? simulation_json(&simulation) : json_pack("{ss}", "error", mistake);
        json_object_set_new(object, "line", json_integer((json_int_t)job->line_number));
        escape_add_json(&job->answer, object, JSON_COMPACT);
        json_decref(object);
    } else if (mistake != NULL) {
        strbuf_addf(&job->answer, "error line %zu: %s", job->line_number, mistake);
    } else {
        describe(&job->answer, &simulation);
    }
    job->passed = mistake == NULL && simulation_result(&simulation) == SPF_PASS;
    simulation_free(&simulation);
    strbuf_free(&job->line);
}

static void print_answer(void *context, void *argument)
{
    struct batch *batch = context;
    struct job *job = argument;
    if (!job->passed)
        batch->all_passed = false;
    puts(job->answer.overflow ? "error: out of memory" : strbuf_text(&job->answer));
    strbuf_free(&job->answer);
    free(job);
}

int batch_run(const struct context *context, const struct arguments *arguments)
{
    struct batch batch = {context, arguments, linereader_new(STDIN_FILENO, true),
                          .all_passed = true};
    const struct pipeline pipeline = {&batch, read_job, work_on, print_answer, SIMULATION_QUESTIONS,
                                      WINDOW};
    int status;
    if (batch.reader == NULL || !pipeline_run(&pipeline, context->config) || batch.out_of_memory)
        status = command_fail(EX_OSERR, "out of memory");
    else if (linereader_failure(batch.reader) != NULL)
        status =
            command_fail(EX_IOERR, "cannot read the input: %s", linereader_failure(batch.reader));
    else
        status = batch.all_passed ? EX_OK : 1;
    linereader_free(batch.reader);
    return status;
}
