#include "lib/command/files.h"

#include "lib/command/command.h"

#include <stdio.h>
#include <sysexits.h>

enum { MAX_REPORT = 1 << 20 };

void command_print_report(const struct config_report *report)
{
    struct strbuf text = strbuf_growing(MAX_REPORT);
    config_report_format(&text, report);
    struct span rest = strbuf_span(&text);
    for (size_t i = 0; rest.len > 0; i++) {
        const bool is_error = i < report->count ? report->entries[i].is_error : report->errors > 0;
        const struct span line = span_cut(&rest, '\n');
        (void)fprintf(stderr, "%s%.*s\n", log_stderr_prefix(is_error ? LEVEL_ERROR : LEVEL_WARNING),
                      SPAN_ARG(line));
    }
    strbuf_free(&text);
}

int command_load_config(const struct config_source *source, bool warn, struct config_report *report,
                        const struct config **config)
{
    *config = config_load(source, report);
    if (*config == NULL || warn)
        command_print_report(report);
    return *config != NULL ? EX_OK : EX_CONFIG;
}

int command_load_zone(const char *path, struct span domain, struct dns_zone **zone)
{
    char storage[1024];
    struct strbuf error = STRBUF_ON(storage);
    *zone = path != NULL ? dns_zone_load(path, domain, &error) : NULL;
    return path != NULL && *zone == NULL ? command_fail(EX_DATAERR, "%s", storage) : EX_OK;
}
