#include "config/report.h"

#include "util/escape.h"

enum { MAX_TEXT = 2048 };

static PRINTF_LIKE(4, 0) void add(struct config_report *report, unsigned line, bool is_error,
                                  const char *format, va_list args)
{
    /* Half the room is kept for errors, so that warnings cannot hide them. */
    if (report->count == REPORT_MAX_ENTRIES ||
        (!is_error && report->warnings > REPORT_MAX_ENTRIES / 2))
        return;
    char raw_storage[MAX_TEXT];
    char safe_storage[MAX_TEXT];
    struct strbuf raw = STRBUF_ON(raw_storage);
    struct strbuf safe = STRBUF_ON(safe_storage);
    const unsigned shown_line = report->list_file != NULL ? report->list_line : line;
    strbuf_adds(&raw, report->list_file != NULL ? report->list_file : report->file);
    if (shown_line > 0)
        strbuf_addf(&raw, ":%u", shown_line);
    strbuf_adds(&raw, is_error ? ": error: " : ": warning: ");
    strbuf_vaddf(&raw, format, args);
    strbuf_mark_cut(&raw);
    escape_add_utf8(&safe, strbuf_span(&raw));
    strbuf_mark_cut(&safe);

    size_t place = report->count++;
    for (; place > 0 && report->entries[place - 1].line > line; place--)
        report->entries[place] = report->entries[place - 1];
    report->entries[place] =
        (struct report_entry){line, is_error, arena_copy(&report->arena, strbuf_span(&safe)).ptr};
}

void report_error(struct config_report *report, unsigned line, const char *format, ...)
{
    va_list args;
    report->errors++;
    va_start(args, format);
    add(report, line, true, format, args);
    va_end(args);
}

void report_warning(struct config_report *report, unsigned line, const char *format, ...)
{
    va_list args;
    report->warnings++;
    va_start(args, format);
    add(report, line, false, format, args);
    va_end(args);
}

void report_format(struct strbuf *out, const struct config_report *report)
{
    const size_t left_out = report->errors + report->warnings - report->count;
    for (size_t i = 0; i < report->count; i++)
        strbuf_addf(out, "%s\n", report->entries[i].text);
    if (left_out > 0)
        strbuf_addf(out, "%s: and %zu more\n", SHOWN(span_of(report->file)), left_out);
}

void report_free(struct config_report *report)
{
    arena_free(&report->arena);
    report->count = 0;
}
