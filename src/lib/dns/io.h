/*
 * The one thread that owns DNS sockets. It answers a resolver's questions from the name servers, or
 * from a zone.
 *
 * The thread borrows the resolver and the zone, which must outlive it. A question that cannot be
 * answered gets a failure as its answer. The functions here are safe from any thread.
 */
#ifndef SPFGATE_DNS_IO_H
#define SPFGATE_DNS_IO_H

#include "lib/dns/resolver.h"
#include "lib/dns/serverlist.h"
#include "lib/dns/zone/zone.h"

struct dns_io;

/* If `zone` is not NULL, the network is not used. On failure, returns NULL and sets errno. */
struct dns_io *dns_io_start(struct dns_resolver *resolver, const struct dns_zone *zone,
                            const struct dns_options *options);
/* Questions still in flight fail. Accepts NULL. */
void dns_io_stop(struct dns_io *io);
/* The new options apply to the questions that are asked from now on. */
void dns_io_configure(struct dns_io *io, const struct dns_options *options);
size_t dns_io_stats(struct dns_io *io, struct dns_server_stats stats[DNS_MAX_SERVERS]);

#endif
