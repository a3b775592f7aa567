/*
 * The running DNS machinery, set up from a configuration: the resolver with SPF records parsed
 * into its cache, and the I/O thread. Safe from any thread between start and stop.
 */
#ifndef SPFGATE_MESSAGE_ENGINE_H
#define SPFGATE_MESSAGE_ENGINE_H

#include "lib/config/config.h"
#include "lib/dns/io.h"

struct engine {
    struct dns_resolver *resolver;
    struct dns_io *io;
};

/* `zone` is borrowed; if it is not NULL, it answers instead of the network. */
bool engine_start(struct engine *engine, const struct config *config, const struct dns_zone *zone,
                  struct strbuf *error);
/* Applies a reloaded configuration. The cache stays. */
void engine_configure(struct engine *engine, const struct config *config);
/* No session may be left. */
void engine_stop(struct engine *engine);

/* Our own name. It is the setting hostname, or else `mta_name`, or else the machine's name.
 * `mta_name` may be NULL. */
struct span engine_receiver(const struct config *config, const char *mta_name, struct arena *arena);

#endif
