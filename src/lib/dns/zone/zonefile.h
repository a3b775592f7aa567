/*
 * Reads the text of a zone file as BIND does (RFC 1035 section 5, with $TTL and $GENERATE). ldns's
 * reader is not used: it misreads a class before a TTL, and knows no $GENERATE. Safe from any
 * thread.
 */
#ifndef SPFGATE_DNS_ZONE_ZONEFILE_H
#define SPFGATE_DNS_ZONE_ZONEFILE_H

#include "lib/dns/message.h"

enum { DNS_DNAME = 39 };

struct zonefile_record {
    struct span owner; /* in wire form, like the data */
    unsigned type;
    uint32_t ttl;
    struct span data; /* empty for a type that no check asks for */
};

/* The record is borrowed. Returns what is wrong with it, or NULL. */
typedef const char *zonefile_taker(void *context, const struct zonefile_record *record);

/* `origin` holds until the first $ORIGIN; empty is the root. Returns the cause of a failure and
 * sets its line, or returns NULL. */
const char *zonefile_read(struct span text, struct span origin, zonefile_taker *take, void *context,
                          unsigned *line);

#endif
