/*
 * What the daemon's threads share: the current configuration and the DNS engine. There is one in
 * a process, and it lasts until exit, since libmilter's threads cannot be joined.
 * After service_start(), safe from any thread.
 */
#ifndef SPFGATE_DAEMON_SERVICE_H
#define SPFGATE_DAEMON_SERVICE_H

#include "filter/engine.h"

struct reload_status {
    uint64_t count;
    uint64_t failures;
    int64_t time; /* of the last one, in Unix seconds; 0 if there has been none */
    bool ok;
    char error[512]; /* the first, if it failed */
};

/* Holds `config`. `source` and `zone` are borrowed for good. */
bool service_start(const struct config *config, const struct config_source *source,
                   const struct dns_zone *zone, struct strbuf *error);

/* Returns one reference. */
const struct config *service_config(void);
struct engine *service_engine(void);
usec_t service_uptime(void);

/*
 * Builds the configuration anew, swaps it in and reopens the log; after an error the old one goes
 * on serving. The outcome is logged, and added to `messages` line by line.
 */
bool service_reload(struct strbuf *messages);
struct reload_status service_reload_status(void);

#endif
