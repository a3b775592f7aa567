/*
 * The daemon's log: one printable line for each event, as key=value text or as JSON.
 *
 * Nothing is logged before log_open(), so the other commands stay quiet. Logging never blocks
 * (see logqueue.h). Safe from any thread.
 */
#ifndef SPFGATE_UTIL_LOG_H
#define SPFGATE_UTIL_LOG_H

#include "lib/util/clock.h"
#include "lib/util/strbuf.h"

#include <sys/types.h>

enum log_level { LEVEL_ERROR, LEVEL_WARNING, LEVEL_NOTICE, LEVEL_INFO, LEVEL_DEBUG, LEVEL_COUNT };
enum log_format { FORMAT_TEXT, FORMAT_JSON, FORMAT_COUNT };
enum { LOG_FACILITY_COUNT = 12, LOG_MAX_FIELDS = 32 };
/* A value that is longer once escaped is cut to this, and ends in three dots. */
enum { LOG_MAX_VALUE = 200 };

extern const char *const log_level_names[LEVEL_COUNT];
extern const char *const log_format_names[FORMAT_COUNT];
extern const char *const log_facility_names[LOG_FACILITY_COUNT];

struct log_options {
    const char *to;    /* "stderr", "syslog" or a path */
    unsigned facility; /* an index into log_facility_names */
    unsigned level;    /* enum log_level */
    unsigned format;   /* enum log_format */
};

enum log_field_type { FIELD_TEXT, FIELD_NUMBER, FIELD_FLAG };

struct log_field {
    const char *key;
    struct span text; /* empty is written as "-", or null */
    enum log_field_type type;
    uint64_t number;
};

/*
 * Opens the destination, anew if it is the same. A file that it creates is given to `owner`,
 * unless that is -1. On failure the previous destination stays in use, with the new options.
 */
bool log_open(const struct log_options *options, uid_t owner, struct strbuf *error);

/* What tells the journal the level of a line on stderr; empty if stderr goes elsewhere. */
const char *log_stderr_prefix(enum log_level level);

bool log_enabled(enum log_level level);
void log_message(enum log_level level, const char *format, ...) PRINTF_LIKE(2, 3);
/* Make it static, and set only the interval. */
struct log_limit {
    usec_t interval;
    _Atomic usec_t next_warning;
};
/* Logs the warning, unless one with this limit was logged within its interval. */
void log_warn_rarely(struct log_limit *limit, const char *format, ...) PRINTF_LIKE(2, 3);
void log_fields(enum log_level level, const struct log_field *fields, size_t count);

/* The line that log_fields() would write, without the time. Pure. */
void log_format_fields(struct strbuf *line, enum log_format format, const struct log_field *fields,
                       size_t count);

#endif
