/*
 * Reads the messages from the log files that a command names, or from standard input. It shows its
 * progress on a terminal, and counts the lines that it cannot use.
 *
 * The struct owns its open file and its text until logfiles_close(). An error is printed, sets
 * `status`, and ends the reading. Only one thread at a time may use the struct.
 */
#ifndef SPFGATE_TOOLS_LOG_LOGFILES_H
#define SPFGATE_TOOLS_LOG_LOGFILES_H

#include "lib/config/config.h"
#include "lib/util/arena.h"
#include "lib/util/clock.h"
#include "tools/common/linereader.h"
#include "tools/common/logreader/logline.h"
#include "tools/common/options.h"

#include <jansson.h>

enum { LOGFILES_MAX_LISTED_LINES = 10 };

struct logfiles {
    uint64_t lines;
    uint64_t untimed;    /* Messages that --since left out because they have no time. */
    uint64_t suppressed; /* Lines that the journal says it has dropped. */
    uint64_t damaged;
    const char *damage[LOGFILES_MAX_LISTED_LINES]; /* FILE:LINE of the first damaged lines. */
    size_t top; /* The value of --top, or 0 without that option. */
    int status; /* An exit status. If it is not 0, the cause has been printed. */

    /* The rest is private. */
    const struct arguments *arguments;
    size_t opened;
    bool has_wrapped_lines; /* Some messages came through the journal or syslog. */
    const char *name;
    int fd;
    struct linereader *reader;
    struct logtime clock;
    int64_t since;
    usec_t next_progress; /* When to show progress next, or NEVER if stderr is no terminal. */
    struct arena arena;
};

/* Returns `status`. Call logfiles_close() whatever the status is. */
int logfiles_open(struct logfiles *files, const struct arguments *arguments);
/* Reads the next message. Fails at the end of the last file, or after an error. */
bool logfiles_next(struct logfiles *files, struct log_entry *entry);
void logfiles_close(struct logfiles *files);

/*
 * Prints what could not be used or may be missing, if anything. `found` is the number of messages
 * that were read. `config` says where the daemon logs, and may be NULL.
 */
void logfiles_print_remarks(const struct logfiles *files, uint64_t found,
                            const struct config *config);
void logfiles_add_json(const struct logfiles *files, json_t *object);

#endif
