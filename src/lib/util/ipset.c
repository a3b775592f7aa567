#include "lib/util/ipset.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

static int compare_ranges(const void *a, const void *b)
{
    return ip_compare(&((const struct ip_range *)a)->first, &((const struct ip_range *)b)->first);
}

static void append(struct ipset *set, struct arena *arena, struct ip_range range)
{
    struct ip_range *ranges = arena_extend(arena, set->ranges, set->count, sizeof *ranges);
    if (ranges == NULL)
        return;
    set->ranges = ranges;
    ranges[set->count++] = range;
}

void ipset_add(struct ipset *set, struct arena *arena, const struct ip_network *network)
{
    append(set, arena, (struct ip_range){ip_network_first(network), ip_network_last(network)});
}

/* Extends `earlier` to cover `later` if the two overlap or touch. Returns whether they do. */
static bool merge_if_touching(struct ip_range *earlier, const struct ip_range *later)
{
    const struct ip next = ip_neighbour(earlier->last, 1);
    if (ip_compare(&later->first, &earlier->last) > 0 && !ip_equal(&later->first, &next))
        return false;
    if (ip_compare(&later->last, &earlier->last) > 0)
        earlier->last = later->last;
    return true;
}

void ipset_seal(struct ipset *set)
{
    if (set->count == 0)
        return;
    qsort(set->ranges, set->count, sizeof *set->ranges, compare_ranges);
    struct ip_range *kept = set->ranges;
    for (size_t i = 1; i < set->count; i++)
        if (!merge_if_touching(kept, &set->ranges[i]))
            *++kept = set->ranges[i];
    set->count = (size_t)(kept - set->ranges) + 1;
}

/* The position of the first range that ends at `ip` or later. */
static size_t position_of(const struct ipset *set, const struct ip *ip)
{
    size_t low = 0;
    size_t high = set->count;
    while (low < high) {
        const size_t middle = low + (high - low) / 2;
        if (ip_compare(&set->ranges[middle].last, ip) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static void insert(struct ipset *set, struct arena *arena, struct ip_range range)
{
    size_t start = position_of(set, &range.first);
    size_t end = start;
    if (end < set->count && ip_compare(&set->ranges[end].first, &range.first) < 0)
        range.first = set->ranges[end].first;
    while (end < set->count && merge_if_touching(&range, &set->ranges[end]))
        end++;
    if (start > 0 && merge_if_touching(&set->ranges[start - 1], &range))
        range = set->ranges[--start];
    assert(start <= end && end <= set->count);
    const size_t following = set->count - end;
    if (start == end)
        append(set, arena, range);
    if (arena->failed)
        return;
    memmove(&set->ranges[start + 1], &set->ranges[end], following * sizeof range);
    set->ranges[start] = range;
    set->count = start + 1 + following;
}

typedef void range_adder(struct ipset *set, struct arena *arena, struct ip_range range);

static void add_except(range_adder *add, struct ipset *set, struct arena *arena,
                       struct ip_range range, const struct ipset *except)
{
    if (except == NULL) {
        add(set, arena, range);
        return;
    }
    for (size_t i = position_of(except, &range.first); i < except->count; i++) {
        const struct ip_range *hole = &except->ranges[i];
        if (ip_compare(&hole->first, &range.last) > 0)
            break;
        if (ip_compare(&hole->first, &range.first) > 0)
            add(set, arena, (struct ip_range){range.first, ip_neighbour(hole->first, -1)});
        if (ip_compare(&hole->last, &range.last) >= 0)
            return;
        range.first = ip_neighbour(hole->last, 1);
    }
    add(set, arena, range);
}

void ipset_add_range(struct ipset *set, struct arena *arena, struct ip_range range,
                     const struct ipset *except)
{
    add_except(append, set, arena, range, except);
}

void ipset_merge(struct ipset *set, struct arena *arena, const struct ipset *part,
                 const struct ipset *except)
{
    if (part->count <= 16) {
        for (size_t i = 0; i < part->count; i++)
            add_except(insert, set, arena, part->ranges[i], except);
        return;
    }
    /* Inserting the ranges of a large part one by one would take quadratic time. */
    for (size_t i = 0; i < part->count; i++)
        add_except(append, set, arena, part->ranges[i], except);
    ipset_seal(set);
}

bool ipset_has_until(const struct ipset *set, const struct ip *ip, struct ip *until)
{
    const size_t position = position_of(set, ip);
    if (position == set->count)
        return false;
    const struct ip_range *range = &set->ranges[position];
    const bool inside = ip_compare(&range->first, ip) <= 0;
    const struct ip change = inside ? range->last : ip_neighbour(range->first, -1);
    if (range->first.family == ip->family && ip_compare(&change, until) < 0)
        *until = change;
    return inside;
}

struct ip_network ip_range_take_network(struct ip_range *range)
{
    struct ip_network network = {range->first, (uint8_t)ip_bits(&range->first)};
    for (; network.prefix > 0; network.prefix--) {
        const struct ip_network wider = {range->first, (uint8_t)(network.prefix - 1)};
        const struct ip first = ip_network_first(&wider);
        const struct ip last = ip_network_last(&wider);
        if (!ip_equal(&first, &range->first) || ip_compare(&last, &range->last) > 0)
            break;
    }
    const struct ip last = ip_network_last(&network);
    range->first =
        ip_equal(&last, &range->last) ? (struct ip){.family = IP_NONE} : ip_neighbour(last, 1);
    return network;
}

void ip_range_format(struct strbuf *out, const struct ip_range *range)
{
    struct ip_range rest = *range;
    const struct ip_network network = ip_range_take_network(&rest);
    ip_format(out, &range->first);
    if (rest.first.family != IP_NONE)
        strbuf_addf(out, "-%s", IP_TEXT(&range->last));
    else if (network.prefix < ip_bits(&range->first))
        strbuf_addf(out, "/%u", network.prefix);
}

static bool has_range(const struct ipset *set, const struct ip *first, const struct ip *last)
{
    const size_t position = position_of(set, last);
    return position < set->count && ip_compare(&set->ranges[position].first, first) <= 0;
}

bool ipset_has(const struct ipset *set, const struct ip *ip)
{
    return has_range(set, ip, ip);
}

bool ipset_covers(const struct ipset *set, const struct ipset *part)
{
    for (size_t i = 0; i < part->count; i++)
        if (!has_range(set, &part->ranges[i].first, &part->ranges[i].last))
            return false;
    return true;
}

double ipset_size(const struct ipset *set, enum ip_family family)
{
    double total = 0;
    for (size_t i = 0; i < set->count; i++) {
        const struct ip_range *range = &set->ranges[i];
        double distance = 0;
        if (range->first.family != family)
            continue;
        for (unsigned byte = 0; byte < ip_bits(&range->first) / 8; byte++)
            distance = distance * 256 + (range->last.bytes[byte] - range->first.bytes[byte]);
        total += distance + 1;
    }
    return total;
}

bool ipset_has_whole_family(const struct ipset *set, enum ip_family family)
{
    const struct ip_network all = {.address.family = (uint8_t)family};
    const struct ip last = ip_network_last(&all);
    return has_range(set, &all.address, &last);
}
