/*
 * A set of networks with logarithmic lookup. Start with a zeroed struct, add the networks, and then
 * seal the set.
 *
 * The set's memory belongs to the arena. If memory runs out, the arena's `failed` flag is set and
 * the set is incomplete. A sealed set is read-only and may be shared between threads.
 */
#ifndef SPFGATE_UTIL_IPSET_H
#define SPFGATE_UTIL_IPSET_H

#include "lib/util/arena.h"
#include "lib/util/ip.h"

struct ip_range {
    struct ip first;
    struct ip last;
};

/*
 * Takes the widest network off the start of the range. Once the last network is taken, `first` is
 * IP_NONE.
 */
struct ip_network ip_range_take_network(struct ip_range *range);
/* Adds the range as one address or one network if possible, and otherwise as FIRST-LAST. */
void ip_range_format(struct strbuf *out, const struct ip_range *range);

struct ipset {
    /* In a sealed set, the ranges are sorted, and no two overlap or touch. */
    struct ip_range *ranges;
    size_t count;
};

void ipset_add(struct ipset *set, struct arena *arena, const struct ip_network *network);
/* Adds what is in `range` and not in `except`, which is sealed or NULL. */
void ipset_add_range(struct ipset *set, struct arena *arena, struct ip_range range,
                     const struct ipset *except);
void ipset_seal(struct ipset *set);
/*
 * Adds what is in `part` and not in `except`, which may be NULL. All three sets must be sealed, and
 * `set` stays sealed.
 */
void ipset_merge(struct ipset *set, struct arena *arena, const struct ipset *part,
                 const struct ipset *except);

bool ipset_has(const struct ipset *set, const struct ip *ip);
/*
 * Returns whether `ip` is in the set. Also lowers `until`, if necessary, so that the answer is the
 * same for every address from `ip` to `until`.
 */
bool ipset_has_until(const struct ipset *set, const struct ip *ip, struct ip *until);
/* Whether every address of `part` is in `set`. */
bool ipset_covers(const struct ipset *set, const struct ipset *part);
/* Returns how many addresses of one family the set holds. The count is exact below 2^53. */
double ipset_size(const struct ipset *set, enum ip_family family);
bool ipset_has_whole_family(const struct ipset *set, enum ip_family family);

/* Whether the set holds all of IPv4 or all of IPv6. */
static inline bool ipset_has_some_whole_family(const struct ipset *set)
{
    return ipset_has_whole_family(set, IP_V4) || ipset_has_whole_family(set, IP_V6);
}

#endif
