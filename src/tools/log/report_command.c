/* spfgate report */
#include "lib/config/load.h"
#include "tools/commands.h"
#include "tools/common/context.h"
#include "tools/common/terminal.h"
#include "tools/log/logfiles.h"
#include "tools/log/reportview.h"

#include <sysexits.h>

enum { TEXT_ROWS = 10, MAX_RULES = 20, JSON_ROWS = 100 };

struct report {
    struct logfiles files;
    const struct config *config; /* It may be NULL. */
    bool as_json;
};

/* A large site has many small sources. Ten rules might then leave much wanted mail stopped. */
static size_t rules_to_show(const struct advice *advice)
{
    const uint64_t possible = advice_outlook(advice, SIZE_MAX).rescued;
    size_t rules = TEXT_ROWS;
    while (rules < MAX_RULES && !is_share(advice_outlook(advice, rules).rescued, possible, 95))
        rules++;
    return rules;
}

static bool print(const struct report *report, const struct advice *advice)
{
    const size_t top = report->files.top;
    if (report->as_json) {
        json_t *object = reportview_json(advice, top > 0 ? top : JSON_ROWS);
        logfiles_add_json(&report->files, object);
        return terminal_json(object, false);
    }
    logfiles_print_remarks(&report->files, advice->summary->messages, report->config);
    if (advice->summary->messages == 0)
        return true;
    if (top > 0)
        reportview_print(advice, top, top);
    else
        reportview_print(advice, TEXT_ROWS, rules_to_show(advice));
    return true;
}

static int read_and_print(struct report *report)
{
    struct summary summary;
    struct advice advice = {0};
    struct log_entry entry;
    const bool has_memory = summary_init(&summary, report->config);
    while (has_memory && logfiles_next(&report->files, &entry))
        summary_add(&summary, &entry);
    int status = report->files.status;
    if (status == EX_OK && !(has_memory && summary_finish(&summary) &&
                             advice_make(&advice, &summary) && print(report, &advice)))
        status = command_fail(EX_OSERR, "out of memory");
    advice_free(&advice);
    summary_free(&summary);
    return status;
}

/*
 * A default configuration that does not load is no error, because the report can do without the
 * names of the rules and the relays.
 */
static int load_config(const struct arguments *arguments, const struct config **config)
{
    const struct config_source source = {.path = arguments->options[OPTION_CONFIG]};
    struct config_report mistakes;
    int status = EX_OK;
    if (source.path != NULL)
        status = command_load_config(&source, false, &mistakes, config);
    else
        *config = config_load(&source, &mistakes);
    config_report_free(&mistakes);
    return status;
}

static int run(const struct arguments *arguments)
{
    struct report report = {.as_json = arguments->options[OPTION_JSON] != NULL};
    int status = logfiles_open(&report.files, arguments);
    if (status == EX_OK)
        status = load_config(arguments, &report.config);
    if (status == EX_OK)
        status = read_and_print(&report);
    logfiles_close(&report.files);
    config_release(report.config);
    return status;
}

const struct command report_command = {
    .name = "report",
    .summary = "sum up the log, and suggest rules",
    .usage = "[FILE...] [OPTIONS]",
    .description =
        "Says how much mail the policy stops, which of it looks wanted, and which rules\n"
        "would let that through. It reads the log from the files, gzipped or not, or\n"
        "from standard input, and passes over other programs' lines.",
    .example = "journalctl -u spfgate | spfgate report --since 7d",
    .options = TAKES(SINCE) | TAKES(TOP) | TAKES(JSON),
    .max_operands = SIZE_MAX,
    .run = run,
};
