/*
 * Domain names as plain values: lower-case text without a final dot. A label may hold any byte but
 * a dot or NUL; there are no escapes.
 *
 * A name owns no memory. A function that cannot set a name returns false. The functions keep no
 * state, so they are safe from any thread.
 */
#ifndef SPFGATE_DNS_NAME_H
#define SPFGATE_DNS_NAME_H

#include "lib/util/strbuf.h"

enum { DNS_NAME_MAX = 253, DNS_LABEL_MAX = 63, DNS_STRING_MAX = 255 };

struct dns_name {
    uint8_t len; /* 0 if the name could not be set. */
    /* The name could not be set for want of memory, so nothing is known about the text. */
    bool out_of_memory;
    char text[DNS_NAME_MAX + 1];
};

static inline struct span dns_name_span(const struct dns_name *name)
{
    return (struct span){name->text, name->len};
}

/* Fails if the name or one of its labels is empty or too long. One final dot is dropped. */
bool dns_name_set(struct dns_name *name, struct span text);
/*
 * Converts U-labels to A-labels, and then sets the name as dns_name_set() does. It allocates memory
 * only for text that is not ASCII. After a failure, look at `out_of_memory`.
 */
bool dns_name_set_idn(struct dns_name *name, struct span text);

/*
 * Whether the name can be a mail domain. A mail domain has two labels or more, holds only visible
 * ASCII, and is not an IP address or an address literal.
 */
bool dns_name_is_domain(const struct dns_name *name);
/* Sets the name, and fails unless dns_name_is_domain() accepts it. */
static inline bool dns_name_set_domain(struct dns_name *name, struct span text)
{
    return dns_name_set(name, text) && dns_name_is_domain(name);
}

/* Whether the name holds only letters, digits, hyphens, underscores and dots. */
bool dns_name_is_plain(struct span name);
/* Whether `name` is `ancestor` or lies below it. Both must be in lower case. */
bool dns_name_within(struct span name, struct span ancestor);
/* Returns `name` without its first label. The parent of a single label is empty. */
struct span dns_name_parent(struct span name);
/* A guess at the registered domain that `name` lies in, such as example.co.uk. */
struct span dns_name_registered(struct span name);

#endif
