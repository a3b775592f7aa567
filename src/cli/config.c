/* spfgate config check|show */
#include "cli/context.h"
#include "util/escape.h"
#include "util/suggest.h"

#include <stdio.h>
#include <sysexits.h>
#include <unistd.h>

enum { MAX_SHOWN = 1 << 28 };
enum verb { VERB_CHECK, VERB_SHOW };

static int show(const struct config *config)
{
    struct strbuf text = strbuf_growing(MAX_SHOWN);
    config_show(&text, config);
    const bool whole = !text.overflow;
    if (whole)
        (void)fputs(text.data, stdout);
    strbuf_free(&text);
    return whole ? EX_OK : command_fail(EX_OSERR, "out of memory");
}

static void confirm(const struct config_report *report)
{
    printf("%s: %s", SHOWN(span_of(report->file)),
           access(report->file, F_OK) == 0 ? "ok" : "absent, so the defaults apply");
    if (report->warnings > 0)
        printf(", with %u warning%s", report->warnings, report->warnings == 1 ? "" : "s");
    putchar('\n');
}

static int run(const struct arguments *arguments)
{
    static const char *const verbs[] = {[VERB_CHECK] = "check", [VERB_SHOW] = "show"};
    const struct span word = span_of(arguments->operands[0]);
    const int verb = span_index_nocase(word, verbs, COUNT_OF(verbs));
    struct config_report report;
    const struct config *config;
    if (verb < 0) {
        const char *nearest = suggest_among(word, verbs, COUNT_OF(verbs));
        return command_misused(arguments, "unknown command config %s; did you mean %s?",
                               SHOWN(word), nearest != NULL ? nearest : "check or show");
    }
    int status = context_load_config(
        &(struct config_source){.path = arguments->options[OPTION_CONFIG]}, true, &report, &config);
    if (status == EX_OK && verb == VERB_SHOW)
        status = show(config);
    else if (status == EX_OK)
        confirm(&report);
    config_report_free(&report);
    config_release(config);
    return status;
}

const struct command config_command = {
    .name = "config",
    .summary = "check the configuration, or show every setting in effect",
    .usage = "check|show [OPTIONS]",
    .description = "check reads the file and its lists as the daemon would, and reports every\n"
                   "mistake; the exit status is then 78. show prints all settings, defaults\n"
                   "included, as a file that loads back to the same.",
    .example = "spfgate config check -c /etc/spfgate/spfgate.conf.new",
    .min_operands = 1,
    .max_operands = 1,
    .run = run,
};
