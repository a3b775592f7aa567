/*
 * Domain names as plain values: lower-case text without a final dot. A label may hold any byte
 * but a dot or NUL; there are no escapes. Nothing here keeps state.
 */
#ifndef SPFGATE_DNS_NAME_H
#define SPFGATE_DNS_NAME_H

#include "lib/util/strbuf.h"

enum { DNS_NAME_MAX = 253, DNS_LABEL_MAX = 63, DNS_STRING_MAX = 255 };

struct dns_name {
    uint8_t len; /* 0 after a failure */
    char text[DNS_NAME_MAX + 1];
};

static inline struct span dns_name_span(const struct dns_name *name)
{
    return (struct span){name->text, name->len};
}

/* Fails on an empty name or label, and on one that is too long. One final dot is dropped. */
bool dns_name_set(struct dns_name *name, struct span text);
/* Likewise, with U-labels converted to A-labels first. Allocates only for text beyond ASCII. */
bool dns_name_set_idn(struct dns_name *name, struct span text);

/* Whether the name has two labels or more, visible ASCII only, and is no address or literal. */
bool dns_name_is_domain(const struct dns_name *name);
/* Sets the name, and fails unless it is such a domain. */
static inline bool dns_name_set_domain(struct dns_name *name, struct span text)
{
    return dns_name_set(name, text) && dns_name_is_domain(name);
}

/* Whether it has letters, digits, hyphens, underscores and dots only. */
bool dns_name_is_plain(struct span name);
/* Whether `name` is `ancestor` or lies below it. Both are in lower case. */
bool dns_name_within(struct span name, struct span ancestor);
/* `name` without its first label; empty for a single label. */
struct span dns_name_parent(struct span name);
/* A guess at the registered domain that `name` lies in, such as example.co.uk. */
struct span dns_name_registered(struct span name);

#endif
