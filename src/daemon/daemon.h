/*
 * The daemon's life: start-up, the main thread's loop, and the drain at the end.
 */
#ifndef SPFGATE_DAEMON_DAEMON_H
#define SPFGATE_DAEMON_DAEMON_H

#include "lib/config/load.h"
#include "lib/dns/zone/zone.h"

/*
 * Serves until SIGTERM or SIGINT, and returns the exit status. Call it once, before any thread
 * exists, and exit afterwards: libmilter's threads may still be using what it was given.
 * It releases `config`, and logs the warnings in `report`. Start-up failures go to `error`.
 */
int daemon_run(const struct config *config, const struct config_report *report,
               const struct config_source *source, const struct dns_zone *zone,
               struct strbuf *error);

#endif
