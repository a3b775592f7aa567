/* spfgate report */
#include "lib/config/load.h"
#include "tools/commands.h"
#include "tools/common/context.h"
#include "tools/common/terminal.h"
#include "tools/log/logfiles.h"
#include "tools/log/reportview.h"

#include <sysexits.h>

static int report(struct logfiles *files, struct summary *summary, const struct config *config,
                  bool as_json)
{
    struct log_entry entry;
    while (logfiles_next(files, &entry))
        summary_add(summary, &entry);
    if (files->status != EX_OK)
        return files->status;
    if (!summary_finish(summary))
        return command_fail(EX_OSERR, "out of memory");
    if (as_json) {
        json_t *object = reportview_json(summary, config);
        logfiles_add_json(files, object);
        return terminal_json(object, false) ? EX_OK : command_fail(EX_OSERR, "out of memory");
    }
    logfiles_print_remarks(files, summary->messages);
    if (summary->messages > 0)
        reportview_print(summary, config);
    return EX_OK;
}

/*
 * A default configuration that does not load is no error, because the report needs it only to name
 * unused rules.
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
    const struct config *config = NULL;
    struct logfiles files;
    struct summary summary;
    int status = logfiles_open(&files, arguments);
    if (!summary_init(&summary))
        status = command_fail(EX_OSERR, "out of memory");
    if (status == EX_OK)
        status = load_config(arguments, &config);
    if (status == EX_OK)
        status = report(&files, &summary, config, arguments->options[OPTION_JSON] != NULL);
    summary_free(&summary);
    logfiles_close(&files);
    config_release(config);
    return status;
}

const struct command report_command = {
    .name = "report",
    .summary = "sum up the log, and suggest rules",
    .usage = "[FILE...] [OPTIONS]",
    .description =
        "Says who was refused or deferred, what needs attention, and which rules would\n"
        "help. It reads the log from the files, gzipped or not, or from standard input,\n"
        "and passes over other programs' lines.",
    .example = "journalctl -u spfgate | spfgate report --since 7d",
    .options = TAKES(SINCE) | TAKES(JSON),
    .max_operands = SIZE_MAX,
    .run = run,
};
