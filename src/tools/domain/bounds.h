/*
 * The sizes beyond which an audit warns. flatten stays within them where it can, and addresses
 * refuses wider networks. The functions are pure, so they are safe from any thread.
 */
#ifndef SPFGATE_TOOLS_DOMAIN_BOUNDS_H
#define SPFGATE_TOOLS_DOMAIN_BOUNDS_H

#include "lib/util/ipset.h"

enum {
    /* The most bytes that a name and its TXT data should have (RFC 7208 section 3.4). */
    SPF_LARGE_ANSWER = 450,
    /* With this many lookups, a small change at a provider can break a policy. */
    SPF_MANY_LOOKUPS = 8,
    /* The largest mail providers publish ranges as wide as /13 in IPv4 and /32 in IPv6. */
    SPF_WIDEST_V4 = 12,
    SPF_WIDEST_V6 = 29,
};

/* Returns SPF_WIDEST_V4 or SPF_WIDEST_V6, by the family of `ip`. */
uint8_t spf_widest_prefix(const struct ip *ip);
/* Whether the set holds a network that is wider than spf_widest_prefix() allows. */
bool spf_has_wide_network(const struct ipset *set);

#endif
