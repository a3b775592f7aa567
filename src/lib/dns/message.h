/*
 * Encodes DNS queries and decodes replies. No reply is trusted: a damaged reply is reported as a
 * failure or as unrelated. Packets are borrowed. The functions keep no state, so they are safe from
 * any thread.
 *
 * ldns is not used here. ldns_wire2pkt() needs memory quadratic in the size of a TXT record, and
 * accepts records with missing fields. ldns also reads backslashes in a name as escapes, allocates
 * for each name, and may abort the process if an allocation fails.
 */
#ifndef SPFGATE_DNS_MESSAGE_H
#define SPFGATE_DNS_MESSAGE_H

#include "lib/dns/answer.h"

enum { DNS_WIRE_NAME_MAX = 255, DNS_QUERY_MAX = 288, DNS_MAX_CNAMES = 16 };

/* A name in wire form, uncompressed and in lower case. */
struct dns_wire_name {
    uint8_t len;
    uint8_t bytes[DNS_WIRE_NAME_MAX];
};

struct dns_query {
    struct dns_wire_name name;
    enum dns_type type;
    bool wants_signatures; /* With EDNS, the query asks for DNSSEC's records too. */
    unsigned cnames;       /* The number of CNAMEs followed on the way to this name. */
    uint32_t ttl;          /* The lowest TTL among the CNAMEs that were followed. */
};

enum dns_reply_kind {
    REPLY_UNRELATED, /* The packet is not a reply to this query. Ignore it. */
    REPLY_TRUNCATED, /* The reply did not fit. Ask over TCP. */
    REPLY_FAILURE,   /* This server cannot help. */
    REPLY_ALIAS,     /* The reply is a CNAME chain that ends in a name to ask for. */
    REPLY_ANSWER,
};

struct dns_reply {
    enum dns_reply_kind kind;
    enum dns_status failure; /* The cause of a REPLY_FAILURE. */
    bool may_be_busy;      /* The failure is REFUSED, which is how dnsmasq says that it is busy. */
    struct dns_query next; /* The query to send after a REPLY_ALIAS. */
    struct dns_answer *answer; /* The answer of a REPLY_ANSWER. The caller releases it. */
};

void dns_query_init(struct dns_query *query, const struct dns_question *question);
/* Adds at most DNS_QUERY_MAX bytes. */
void dns_query_encode(const struct dns_query *query, uint16_t id, bool edns, struct strbuf *out);
void dns_reply_decode(struct span packet, const struct dns_query *query, uint16_t id,
                      struct dns_reply *reply);

/*
 * Decodes one record's data, and adds it to `records` in the form that answer.h describes. A CNAME
 * is kept like a PTR. `rdata` must lie within `packet`. Fails if the data is malformed.
 */
bool dns_rdata_decode(struct span packet, struct span rdata, enum dns_type type,
                      struct strbuf *records);
/* Fails for the root, and for a label that holds a dot or NUL. */
bool dns_name_from_wire(struct dns_name *name, struct span wire);

#endif
