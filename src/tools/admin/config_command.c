/* spfgate config check|show|import */
#include "lib/config/load.h"
#include "lib/util/escape.h"
#include "lib/util/suggest.h"
#include "lib/util/textfile.h"
#include "tools/admin/unit.h"
#include "tools/commands.h"
#include "tools/common/context.h"
#include "tools/import/import.h"

#include <stdio.h>
#include <sysexits.h>
#include <unistd.h>

enum { MAX_SHOWN = 1 << 28, MAX_IMPORTED = 1 << 20 };
enum verb { VERB_CHECK, VERB_SHOW, VERB_IMPORT };

static int show(const struct config *config)
{
    struct strbuf text = strbuf_growing(MAX_SHOWN);
    config_show(&text, config);
    const bool complete = !text.overflow;
    if (complete)
        (void)fputs(text.data, stdout);
    strbuf_free(&text);
    return complete ? EX_OK : command_fail(EX_OSERR, "out of memory");
}

static void print_check_summary(const struct config_report *report)
{
    printf("%s: %s", SHOWN(span_of(report->file)),
           access(report->file, F_OK) == 0 ? "ok" : "absent, so the defaults apply");
    if (report->warnings > 0)
        printf(", with %u warning%s", report->warnings, report->warnings == 1 ? "" : "s");
    putchar('\n');
}

static int import(const char *path)
{
    struct textfile_error error;
    struct config_report report = {.file = path};
    struct strbuf text = strbuf_growing(MAX_IMPORTED);
    struct strbuf imported = strbuf_growing(MAX_SHOWN);
    if (!textfile_read(path, &text, &error))
        config_report_error(&report, error.line, "%s", error.cause);
    else if (import_convert(strbuf_span(&text), &imported, &report))
        (void)fputs(imported.data, stdout);
    command_print_report(&report);
    const int status = report.errors > 0 ? EX_DATAERR : EX_OK;
    config_report_free(&report);
    strbuf_free(&text);
    strbuf_free(&imported);
    return status;
}

static int run(const struct arguments *arguments)
{
    static const char *const verbs[] = {
        [VERB_CHECK] = "check", [VERB_SHOW] = "show", [VERB_IMPORT] = "import"};
    const struct span word = span_of(arguments->operands[0]);
    const int verb = span_index_nocase(word, verbs, COUNT_OF(verbs));
    struct config_report report;
    const struct config *config;
    if (verb < 0) {
        const char *nearest = suggest_among(word, verbs, COUNT_OF(verbs));
        return command_misused(arguments, "unknown command config %s; did you mean %s?",
                               SHOWN(word), nearest != NULL ? nearest : "check, show or import");
    }
    if (verb == VERB_IMPORT)
        return arguments->operand_count == 2
                   ? import(arguments->operands[1])
                   : command_misused(arguments, "name the file to import");
    if (arguments->operand_count == 2)
        return command_misused(arguments, "%s is one argument too many",
                               SHOWN(span_of(arguments->operands[1])));
    config =
        config_load(&(struct config_source){.path = arguments->options[OPTION_CONFIG]}, &report);
    if (config != NULL && verb == VERB_CHECK)
        unit_check_config(config, &report);
    command_print_report(&report);
    int status = config != NULL ? EX_OK : EX_CONFIG;
    if (status == EX_OK && verb == VERB_SHOW)
        status = show(config);
    else if (status == EX_OK)
        print_check_summary(&report);
    config_report_free(&report);
    config_release(config);
    return status;
}

const struct command config_command = {
    .name = "config",
    .summary = "check, show or import a configuration",
    .usage = "check|show [OPTIONS]\n       spfgate config import FILE",
    .description =
        "check reads the file and its lists as the daemon would, and reports every\n"
        "mistake; the exit status is then 78. show prints all settings, defaults\n"
        "included, as a file that loads back to the same. import prints a file that acts\n"
        "like that of policyd-spf, pyspf-milter or smf-spf.",
    .example = "spfgate config check -c /etc/spfgate/spfgate.conf.new",
    .min_operands = 1,
    .max_operands = 2,
    .run = run,
};
