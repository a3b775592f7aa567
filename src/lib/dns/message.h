/*
 * DNS messages on the wire. Nothing here keeps state, and no reply is trusted.
 *
 * ldns builds queries and decodes names. The walk over records is ours: ldns_wire2pkt() needs
 * memory quadratic in the size of a TXT record, and accepts records with missing fields.
 */
#ifndef SPFGATE_DNS_MESSAGE_H
#define SPFGATE_DNS_MESSAGE_H

#include "lib/dns/answer.h"

enum { DNS_WIRE_NAME_MAX = 255, DNS_QUERY_MAX = 288, DNS_MAX_CNAMES = 16 };

/* Uncompressed and in lower case. */
struct dns_wire_name {
    uint8_t len;
    uint8_t bytes[DNS_WIRE_NAME_MAX];
};

struct dns_query {
    struct dns_wire_name name;
    enum dns_type type;
    unsigned cnames; /* followed on the way to this name */
    uint32_t ttl;    /* the lowest among those */
};

enum dns_reply_kind {
    REPLY_UNRELATED, /* not a reply to this query: ignore it */
    REPLY_TRUNCATED, /* ask over TCP */
    REPLY_FAILURE,   /* this server cannot help */
    REPLY_ALIAS,     /* a CNAME chain that ends in a name to ask for */
    REPLY_ANSWER,
};

struct dns_reply {
    enum dns_reply_kind kind;
    enum dns_status failure;   /* for REPLY_FAILURE */
    struct dns_query next;     /* for REPLY_ALIAS */
    struct dns_answer *answer; /* for REPLY_ANSWER; the caller releases it */
};

void dns_query_init(struct dns_query *query, const struct dns_question *question);
/* Adds at most DNS_QUERY_MAX bytes. Fails without memory. */
bool dns_query_encode(const struct dns_query *query, uint16_t id, bool edns, struct strbuf *out);
void dns_reply_decode(struct span packet, const struct dns_query *query, uint16_t id,
                      struct dns_reply *reply);

/*
 * Adds the record whose data is `rdata` in the form of answer.h; a CNAME is kept like a PTR.
 * `rdata` lies within `packet`. Fails if it is malformed.
 */
bool dns_rdata_decode(struct span packet, struct span rdata, enum dns_type type,
                      struct strbuf *records);
/* Fails for the root, and for a label that holds a dot or NUL. */
bool dns_name_from_wire(struct dns_name *name, struct span wire);

#endif
