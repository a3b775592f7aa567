#include "lib/config/report.h"

#include "lib/util/escape.h"
#include "lib/util/log.h"

enum { MAX_TEXT = 2048 };

static const char *keep_safe_copy(struct config_report *report, struct strbuf *raw)
{
    char storage[MAX_TEXT];
    struct strbuf safe = STRBUF_ON(storage);
    strbuf_mark_cut(raw);
    escape_add_utf8(&safe, strbuf_span(raw));
    strbuf_mark_cut(&safe);
    strbuf_rewind(raw, 0);
    return arena_copy(&report->arena, strbuf_span(&safe)).ptr;
}

static PRINTF_LIKE(4, 0) void add(struct config_report *report, unsigned line, bool is_error,
                                  const char *format, va_list args)
{
    /* Half the room is kept for errors, so that warnings cannot hide them. */
    if (report->count == REPORT_MAX_ENTRIES ||
        (!is_error && report->warnings > REPORT_MAX_ENTRIES / 2))
        return;
    char storage[MAX_TEXT];
    struct strbuf raw = STRBUF_ON(storage);
    struct report_entry entry = {.line = line, .is_error = is_error};
    const unsigned shown_line = report->list_file != NULL ? report->list_line : line;
    strbuf_adds(&raw, report->list_file != NULL ? report->list_file : report->file);
    if (shown_line > 0)
        strbuf_addf(&raw, ":%u", shown_line);
    entry.location = keep_safe_copy(report, &raw);
    strbuf_vaddf(&raw, format, args);
    entry.message = keep_safe_copy(report, &raw);
    if (report->arena.failed)
        entry = (struct report_entry){
            .line = line, .is_error = is_error, .location = "spfgate", .message = "out of memory"};

    size_t position = report->count++;
    for (; position > 0 && report->entries[position - 1].line > line; position--)
        report->entries[position] = report->entries[position - 1];
    report->entries[position] = entry;
}

void config_report_error(struct config_report *report, unsigned line, const char *format, ...)
{
    va_list args;
    report->errors++;
    va_start(args, format);
    add(report, line, true, format, args);
    va_end(args);
}

void config_report_warning(struct config_report *report, unsigned line, const char *format, ...)
{
    va_list args;
    report->warnings++;
    va_start(args, format);
    add(report, line, false, format, args);
    va_end(args);
}

void config_report_format_entry(struct strbuf *out, const struct report_entry *entry)
{
    strbuf_addf(out, "%s: %s: %s", entry->location, entry->is_error ? "error" : "warning",
                entry->message);
}

void config_report_log(const struct config_report *report)
{
    for (const struct report_entry *entry = report->entries;
         entry < report->entries + report->count; entry++)
        log_message(entry->is_error ? LEVEL_ERROR : LEVEL_WARNING, "%s: %s", entry->location,
                    entry->message);
}

void config_report_format(struct strbuf *out, const struct config_report *report)
{
    const size_t left_out = report->errors + report->warnings - report->count;
    for (size_t i = 0; i < report->count; i++) {
        config_report_format_entry(out, &report->entries[i]);
        strbuf_addc(out, '\n');
    }
    if (left_out > 0)
        strbuf_addf(out, "%s: and %zu more\n", SHOWN(span_of(report->file)), left_out);
}

void config_report_free(struct config_report *report)
{
    arena_free(&report->arena);
    report->count = 0;
}
