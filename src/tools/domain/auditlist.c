#include "tools/domain/auditlist.h"

#include "lib/util/escape.h"
#include "lib/util/textfile.h"
#include "tools/common/input.h"
#include "tools/common/linereader.h"
#include "tools/common/pipeline.h"
#include "tools/common/terminal.h"
#include "tools/domain/auditview.h"
#include "tools/domain/surveyor.h"

#include <stdio.h>
#include <stdlib.h>
#include <sysexits.h>
#include <unistd.h>

enum { WINDOW = 64, SUMMARY_COLUMN = 42 };

/* The part of an audit that is kept until all audits are done. */
struct row {
    struct span domain;
    bool is_domain;
    bool dns_failed;
    unsigned errors;
    unsigned warnings;
    unsigned lookups;
    struct finding *findings; /* The errors only, without the warnings. */
};

struct auditlist {
    const struct context *context;
    const struct arguments *arguments;
    struct linereader *reader; /* NULL if the domains are operands. */
    struct span unread;        /* The unread part of the reader's current line. */
    size_t next_operand;
    bool reading_failed;

    struct arena arena;
    struct row *rows;
    size_t count;
};

struct job {
    char given[SHOWN_SIZE];
    struct dns_name domain; /* Empty if `given` is not a domain name. */
    struct spf_survey survey;
    struct spf_audit audit;
};

static bool next_name(struct auditlist *list, struct span *name)
{
    if (list->reader == NULL) {
        *name = span_of(list->arguments->operands[list->next_operand++]);
        return name->len > 0;
    }
    while (!textfile_next_field(&list->unread, name) || name->len == 0) {
        const struct strbuf *line = list->unread.len == 0 ? linereader_next(list->reader) : NULL;
        if (line == NULL && list->unread.len == 0)
            return false;
        if (line != NULL)
            list->unread = span_head(strbuf_span(line), span_find(strbuf_span(line), '#'));
        list->unread = textfile_trim(list->unread);
    }
    return true;
}

static void *read_job(void *context)
{
    struct auditlist *list = context;
    struct span name;
    if (!next_name(list, &name))
        return NULL;
    struct job *job = calloc(1, sizeof *job);
    list->reading_failed = job == NULL;
    if (job == NULL)
        return NULL;
    escape_into(job->given, sizeof job->given, name);
    if (!input_domain(name, &job->domain) || !dns_name_is_domain(&job->domain))
        job->domain.len = 0;
    return job;
}

static void work_on(void *context, void *argument)
{
    const struct auditlist *list = context;
    struct job *job = argument;
    if (job->domain.len > 0)
        job->audit = surveyor_audit(list->context, list->arguments, &job->domain, &job->survey);
}

static struct row row_of(struct arena *arena, const struct job *job)
{
    const struct spf_audit *audit = &job->audit;
    if (job->domain.len == 0)
        return (struct row){.domain = arena_copy(arena, span_of(job->given)), .errors = 1};
    struct row row = {.domain = arena_copy(arena, dns_name_span(&job->domain)),
                      .is_domain = true,
                      .dns_failed = job->survey.failure_count > 0,
                      .warnings = (unsigned)audit->count - audit->errors,
                      .lookups = job->survey.root->lookups,
                      .findings = arena_alloc(arena, audit->errors * sizeof *row.findings + 1)};
    for (size_t i = 0; i < audit->count && row.findings != NULL; i++) {
        struct finding finding = audit->findings[i];
        if (finding.severity != SEVERITY_ERROR)
            continue;
        finding.domain = arena_copy(arena, finding.domain);
        finding.term = arena_copy(arena, finding.term);
        finding.message = arena_copy(arena, span_of(finding.message)).ptr;
        finding.cure = arena_copy(arena, span_of(finding.cure)).ptr;
        row.findings[row.errors++] = finding;
    }
    return row;
}

static json_t *job_json(const struct job *job)
{
    if (job->domain.len == 0)
        return json_pack("{ss ss}", "domain", job->given, "error", "not a domain name");
    return auditview_json(&job->survey, &job->audit);
}

static void deliver(void *context, void *argument)
{
    struct auditlist *list = context;
    struct job *job = argument;
    struct row *rows = job->survey.arena.failed
                           ? NULL
                           : arena_extend(&list->arena, list->rows, list->count, sizeof *rows);
    if (rows != NULL) {
        list->rows = rows;
        rows[list->count++] = row_of(&list->arena, job);
    }
    const bool as_json = list->arguments->options[OPTION_JSON] != NULL;
    if (rows == NULL || (as_json && !terminal_json(job_json(job), true)))
        list->arena.failed = true;
    spf_survey_clear(&job->survey);
    free(job);
}

static int worst_first(const void *left, const void *right)
{
    const struct row *a = left;
    const struct row *b = right;
    if (a->errors != b->errors)
        return a->errors < b->errors ? 1 : -1;
    if (a->dns_failed != b->dns_failed)
        return b->dns_failed ? 1 : -1;
    if (a->warnings != b->warnings)
        return a->warnings < b->warnings ? 1 : -1;
    return span_compare(a->domain, b->domain);
}

static void print_row(const struct row *row)
{
    enum colour colour = GREEN;
    if (row->errors > 0)
        colour = RED;
    else if (row->dns_failed || row->warnings > 0)
        colour = YELLOW;
    char storage[3 * COUNT_SIZE];
    struct strbuf summary = STRBUF_ON(storage);
    if (!row->is_domain)
        strbuf_adds(&summary, "not a domain name");
    else if (row->errors + row->warnings == 0)
        strbuf_addf(&summary, "%s, %s", row->dns_failed ? "DNS failed" : "ok",
                    COUNTED(row->lookups, "lookup"));
    else
        strbuf_addf(&summary, "%s, %s%s", COUNTED(row->errors, "error"),
                    COUNTED(row->warnings, "warning"), row->dns_failed ? "; DNS failed" : "");
    terminal_wrap(PLAIN, row->domain, "", TERMINAL_WIDTH);
    if (terminal_column() + 1 + summary.len > TERMINAL_WIDTH)
        terminal_end_line();
    else
        terminal_put(PLAIN, SPAN(" "));
    terminal_line(colour, SUMMARY_COLUMN, "%s", storage);
}

static void print_rows(struct auditlist *list)
{
    if (list->count > 0)
        qsort(list->rows, list->count, sizeof *list->rows, worst_first);
    for (size_t i = 0; i < list->count; i++)
        print_row(&list->rows[i]);
    for (const struct row *row = list->rows; row < list->rows + list->count; row++) {
        if (row->is_domain && row->errors > 0) {
            terminal_heading("%s", SHOWN(row->domain));
            auditview_print_findings(row->findings, row->errors);
        }
    }
}

static int status_of(const struct auditlist *list)
{
    int status = EX_OK;
    for (size_t i = 0; i < list->count; i++) {
        if (list->rows[i].errors > 0)
            return 1;
        if (list->rows[i].dns_failed)
            status = EX_TEMPFAIL;
    }
    return status;
}

int auditlist_run(const struct context *context, const struct arguments *arguments, bool from_stdin)
{
    struct auditlist list = {context, arguments,
                             from_stdin ? linereader_new(STDIN_FILENO, true) : NULL,
                             .unread = SPAN("")};
    const struct pipeline pipeline = {&list,   read_job,           work_on,
                                      deliver, SURVEYOR_QUESTIONS, WINDOW};
    int status;
    if ((from_stdin && list.reader == NULL) || !pipeline_run(&pipeline, context->config) ||
        list.reading_failed || list.arena.failed)
        status = command_fail(EX_OSERR, "out of memory");
    else if (from_stdin && linereader_failure(list.reader) != NULL)
        status =
            command_fail(EX_IOERR, "cannot read the input: %s", linereader_failure(list.reader));
    else if (list.count == 0)
        status = command_fail(EX_DATAERR, "the input names no domain");
    else
        status = status_of(&list);
    if (list.count > 0 && !list.arena.failed && arguments->options[OPTION_JSON] == NULL)
        print_rows(&list);
    linereader_free(list.reader);
    arena_free(&list.arena);
    return status;
}
