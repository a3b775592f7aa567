/*
 * Reads the text of a zone file as BIND does (RFC 1035 section 5, with $TTL and $GENERATE). ldns's
 * reader is not used, because it misreads a class before a TTL and does not know $GENERATE.
 *
 * The text is borrowed, and each record is lent to a callback. Reading stops at the first mistake.
 * The reader keeps no state between calls, so it is safe from any thread.
 */
#ifndef SPFGATE_DNS_ZONE_ZONEFILE_H
#define SPFGATE_DNS_ZONE_ZONEFILE_H

#include "lib/dns/message.h"

enum { DNS_DNAME = 39 };

struct zonefile_record {
    struct span owner; /* The owner's name in wire form. */
    unsigned type;
    uint32_t ttl;
    struct span data; /* The data in wire form. It is empty for a type that no check asks for. */
};

/* Receives one borrowed record. Returns what is wrong with the record, or NULL. */
typedef const char *zonefile_record_handler(void *context, const struct zonefile_record *record);

/*
 * `origin` applies until the first $ORIGIN. An empty `origin` is the root. Returns NULL on success.
 * On failure, returns the cause and sets `line` to the line of the mistake.
 */
const char *zonefile_read(struct span text, struct span origin, zonefile_record_handler *on_record,
                          void *context, unsigned *line);

#endif
