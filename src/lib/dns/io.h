/*
 * The one thread that owns DNS sockets. It answers a resolver's questions from the name servers,
 * or from a zone. The functions here are safe from any thread.
 */
#ifndef SPFGATE_DNS_IO_H
#define SPFGATE_DNS_IO_H

#include "lib/dns/resolver.h"
#include "lib/dns/serverlist.h"
#include "lib/dns/zone/zone.h"

struct dns_io;

/* With a `zone`, the network is not used. Both pointers are borrowed. NULL, with errno, on failure.
 */
struct dns_io *dns_io_start(struct dns_resolver *resolver, const struct dns_zone *zone,
                            const struct dns_options *options);
/* Questions still in flight fail. Accepts NULL. */
void dns_io_stop(struct dns_io *io);
/* Applies to questions asked from now on. */
void dns_io_configure(struct dns_io *io, const struct dns_options *options);
size_t dns_io_stats(struct dns_io *io, struct dns_server_stats stats[DNS_MAX_SERVERS]);

#endif
