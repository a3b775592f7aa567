/*
 * The mistakes found in one reading of a configuration. A zeroed struct with `file` set is empty.
 * It owns its text. One thread at a time.
 */
#ifndef SPFGATE_CONFIG_REPORT_H
#define SPFGATE_CONFIG_REPORT_H

#include "lib/util/arena.h"

enum { REPORT_MAX_ENTRIES = 100 };

struct report_entry {
    unsigned line; /* of the configuration file; it orders the entries */
    bool is_error;
    /* Both are safe for a terminal. */
    const char *place;   /* "FILE:LINE" */
    const char *message; /* "cause; cure" */
};

struct config_report {
    const char *file;
    unsigned errors; /* these count past REPORT_MAX_ENTRIES */
    unsigned warnings;
    size_t count;
    struct report_entry entries[REPORT_MAX_ENTRIES];
    struct arena arena;

    /* While these are set, entries name this place in a list file instead. */
    const char *list_file;
    unsigned list_line;
};

/* Line 0 stands for the whole file. */
void config_report_error(struct config_report *report, unsigned line, const char *format, ...)
    PRINTF_LIKE(3, 4);
void config_report_warning(struct config_report *report, unsigned line, const char *format, ...)
    PRINTF_LIKE(3, 4);
/* "FILE:LINE: error: cause; cure" */
void config_report_format_entry(struct strbuf *out, const struct report_entry *entry);
void config_report_log(const struct config_report *report);
/* One line for each entry, and one for those left out. */
void config_report_format(struct strbuf *out, const struct config_report *report);
void config_report_free(struct config_report *report);

#endif
