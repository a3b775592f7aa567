/*
 * Collects the mistakes found in one reading of a configuration. A zeroed struct with `file` set is
 * an empty report. The report borrows `file`, and owns the text of its entries. A mistake that
 * finds no room is counted but not kept. One thread at a time may use a report.
 */
#ifndef SPFGATE_CONFIG_REPORT_H
#define SPFGATE_CONFIG_REPORT_H

#include "lib/util/arena.h"

enum { REPORT_MAX_ENTRIES = 100 };

struct report_entry {
    unsigned line; /* The line in the configuration file. Entries are sorted by it. */
    bool is_error;
    /* The location and the message are escaped, so they are safe to print on a terminal. */
    const char *location; /* "FILE:LINE" */
    const char *message;  /* "cause; cure" */
};

struct config_report {
    const char *file;
    unsigned errors; /* `errors` and `warnings` also count the mistakes that were not kept. */
    unsigned warnings;
    size_t count;
    struct report_entry entries[REPORT_MAX_ENTRIES];
    struct arena arena;

    /* While `list_file` is set, new entries give this file and line as their location. */
    const char *list_file;
    unsigned list_line;
};

/* Line 0 stands for the whole file. */
void config_report_error(struct config_report *report, unsigned line, const char *format, ...)
    PRINTF_LIKE(3, 4);
void config_report_warning(struct config_report *report, unsigned line, const char *format, ...)
    PRINTF_LIKE(3, 4);
/* Adds the entry in the form "FILE:LINE: error: cause; cure". */
void config_report_format_entry(struct strbuf *out, const struct report_entry *entry);
void config_report_log(const struct config_report *report);
/* Adds a line for each entry. If mistakes were not kept, a last line gives their number. */
void config_report_format(struct strbuf *out, const struct config_report *report);
void config_report_free(struct config_report *report);

#endif
