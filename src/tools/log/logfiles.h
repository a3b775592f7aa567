/*
 * The messages in the log files that a command names, or in its standard input. It shows progress
 * on a terminal, and keeps count of what it cannot use. One thread at a time.
 */
#ifndef SPFGATE_TOOLS_LOG_LOGFILES_H
#define SPFGATE_TOOLS_LOG_LOGFILES_H

#include "lib/util/arena.h"
#include "lib/util/clock.h"
#include "tools/common/linereader.h"
#include "tools/common/logreader/logline.h"
#include "tools/common/options.h"

#include <jansson.h>

enum { LOGFILES_NAMED_DAMAGE = 10 };

struct logfiles {
    uint64_t lines;
    uint64_t untimed; /* messages left out, since --since cannot place them */
    uint64_t damaged;
    const char *damage[LOGFILES_NAMED_DAMAGE]; /* FILE:LINE of the first ones */
    int status; /* an exit status; unless it is 0, the cause has been printed */

    /* The rest is private. */
    const struct arguments *arguments;
    size_t opened;
    const char *name;
    int fd;
    struct linereader *reader;
    struct logtime clock;
    int64_t since;
    usec_t next_progress; /* NEVER without a terminal */
    struct arena arena;
};

/* Returns `status`. It needs logfiles_close() either way. */
int logfiles_open(struct logfiles *files, const struct arguments *arguments);
/* Fails at the end, or after an error. */
bool logfiles_next(struct logfiles *files, struct log_entry *entry);
void logfiles_close(struct logfiles *files);

/* What could not be used, if anything. `found` is the number of messages. */
void logfiles_print_remarks(const struct logfiles *files, uint64_t found);
void logfiles_add_json(const struct logfiles *files, json_t *object);

#endif
