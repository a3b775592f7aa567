/*
 * Reading the configuration again while serving. After reload_init(), safe from any thread; reloads
 * take turns.
 */
#ifndef SPFGATE_DAEMON_RELOAD_H
#define SPFGATE_DAEMON_RELOAD_H

#include "lib/config/load.h"

struct reload_status {
    uint64_t count;
    uint64_t failures;
    int64_t time; /* The time of the last reload, in Unix seconds; 0 if there has been none. */
    bool ok;
    char error[512]; /* the first error, if the last reload failed */
};

/* `config` is the one that the daemon starts with. `source` is borrowed until exit. */
void reload_init(const struct config *config, const struct config_source *source);
/*
 * Builds the configuration anew, swaps it in and reopens the log; after an error the old one goes
 * on serving. The outcome is logged, and added to `messages` line by line.
 */
bool reload_config(struct strbuf *messages);
struct reload_status reload_last_status(void);

#endif
