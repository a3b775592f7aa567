/*
 * A set of networks with logarithmic lookup. Start zeroed, add, then seal. A sealed set is
 * read-only and may be shared between threads. Its memory belongs to the arena.
 */
#ifndef SPFGATE_UTIL_IPSET_H
#define SPFGATE_UTIL_IPSET_H

#include "lib/util/arena.h"
#include "lib/util/ip.h"

struct ip_range {
    struct ip first;
    struct ip last;
};

/* Takes the widest network off the start of the range. After the last, `first` is IP_NONE. */
struct ip_network ip_range_take_network(struct ip_range *range);
/* An address or a network if it is one, else FIRST-LAST. */
void ip_range_format(struct strbuf *out, const struct ip_range *range);

struct ipset {
    struct ip_range *ranges; /* once sealed: sorted, with no two overlapping or adjacent */
    size_t count;
};

void ipset_add(struct ipset *set, struct arena *arena, const struct ip_network *network);
/* Adds what is in `range` and not in `except`, which is sealed or NULL. */
void ipset_add_range(struct ipset *set, struct arena *arena, struct ip_range range,
                     const struct ipset *except);
void ipset_seal(struct ipset *set);
/* Adds what is in `part` and not in `except`, which may be NULL. All three are and stay sealed. */
void ipset_merge(struct ipset *set, struct arena *arena, const struct ipset *part,
                 const struct ipset *except);

bool ipset_has(const struct ipset *set, const struct ip *ip);
/* Likewise, and lowers `until` to the last address from `ip` on for which the same is true. */
bool ipset_has_until(const struct ipset *set, const struct ip *ip, struct ip *until);
/* Whether every address of `part` is in `set`. */
bool ipset_covers(const struct ipset *set, const struct ipset *part);
/* The number of addresses of one family; exact below 2^53. */
double ipset_size(const struct ipset *set, enum ip_family family);
bool ipset_has_whole_family(const struct ipset *set, enum ip_family family);

/* All of IPv4, or all of IPv6. */
static inline bool ipset_has_some_whole_family(const struct ipset *set)
{
    return ipset_has_whole_family(set, IP_V4) || ipset_has_whole_family(set, IP_V6);
}

#endif
