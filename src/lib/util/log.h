/*
 * The daemon's log: one printable line for each event, as key=value text or as JSON.
 *
 * A process has one log, which copies all that it is given. Nothing is logged before log_open(), so
 * the other commands stay quiet. Logging never blocks: a line that cannot be written is dropped and
 * counted (see logqueue.h). All functions are safe from any thread.
 */
#ifndef SPFGATE_UTIL_LOG_H
#define SPFGATE_UTIL_LOG_H

#include "lib/util/clock.h"
#include "lib/util/strbuf.h"

#include <sys/types.h>

enum log_level { LEVEL_ERROR, LEVEL_WARNING, LEVEL_NOTICE, LEVEL_INFO, LEVEL_DEBUG, LEVEL_COUNT };
enum log_format { FORMAT_TEXT, FORMAT_JSON, FORMAT_COUNT };
enum { LOG_FACILITY_COUNT = 12, LOG_MAX_FIELDS = 32 };
/* A value that is longer than this once escaped is cut to this length, and ends in three dots. */
enum { LOG_MAX_VALUE = 200 };

extern const char *const log_level_names[LEVEL_COUNT];
extern const char *const log_format_names[FORMAT_COUNT];
extern const char *const log_facility_names[LOG_FACILITY_COUNT];

struct log_options {
    const char *to;    /* Either "stderr", "syslog" or a path. */
    unsigned facility; /* An index into log_facility_names. */
    unsigned level;    /* An enum log_level. */
    unsigned format;   /* An enum log_format. */
};

enum log_field_type { FIELD_TEXT, FIELD_NUMBER, FIELD_FLAG };

struct log_field {
    const char *key;
    struct span text; /* Empty text is written as "-", or as null in JSON. */
    enum log_field_type type;
    uint64_t number;
};

/*
 * Opens the destination, and reopens it if it is already in use. A newly created file is given to
 * `owner`, unless `owner` is -1. On failure the previous destination stays in use, with the new
 * options.
 */
bool log_open(const struct log_options *options, uid_t owner, struct strbuf *error);

/*
 * Returns the prefix that tells the journal the level of a line on stderr. The prefix is empty if
 * stderr does not go to the journal.
 */
const char *log_stderr_prefix(enum log_level level);

bool log_enabled(enum log_level level);
void log_message(enum log_level level, const char *format, ...) PRINTF_LIKE(2, 3);
/* Limits how often a warning is logged. Declare the struct static, and set only `interval`. */
struct log_limit {
    usec_t interval;
    _Atomic usec_t next_warning;
};
/* Logs the warning, unless a warning with the same `limit` was logged within the interval. */
void log_warn_rarely(struct log_limit *limit, const char *format, ...) PRINTF_LIKE(2, 3);
void log_fields(enum log_level level, const struct log_field *fields, size_t count);

/* Adds the line that log_fields() would write, without the time. This function is pure. */
void log_format_fields(struct strbuf *line, enum log_format format, const struct log_field *fields,
                       size_t count);

#endif
