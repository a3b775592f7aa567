/*
 * What the daemon's front ends share: the current configuration and the DNS engine. There is one
 * in a process, and it lasts until exit, since libmilter's threads cannot be joined.
 * After service_start(), safe from any thread.
 */
#ifndef SPFGATE_DAEMON_SERVICE_SERVICE_H
#define SPFGATE_DAEMON_SERVICE_SERVICE_H

#include "lib/message/engine.h"

/* Takes a reference to `config`. `zone`, which may be NULL, is borrowed until exit. */
bool service_start(const struct config *config, const struct dns_zone *zone, struct strbuf *error);
/* Takes a reference to `config`, which serves from now on. One caller at a time. */
void service_configure(const struct config *config);

/* Returns one reference. */
const struct config *service_config(void);
struct engine *service_engine(void);
usec_t service_uptime(void);

#endif
