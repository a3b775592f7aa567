#include "tools/domain/changes.h"

#include "tools/domain/results.h"

/* A network of the published policy. */
struct network {
    const struct spf_branch *branch;
    unsigned lister; /* The position of the replaced term that lists it today, or 0. */
};

struct comparison {
    struct arena *arena;
    struct spf_listings in_source;
    struct spf_listings in_published;
    /* By position, the source's own terms that need DNS and that the published policy lacks. */
    const struct spf_branch *replaced[SPF_SURVEY_CAP + 1];
    bool lists_new_addresses[SPF_SURVEY_CAP + 1];
    struct network *networks; /* In the order of evaluation. */
    size_t network_count;
    bool is_grouped; /* The networks are in the order of the replaced terms. */
    struct spf_changes changes;
};

static bool has_own_term(const struct spf_survey *survey, unsigned checksum)
{
    for (const struct spf_node *node = survey->newest_node; node != NULL; node = node->older_node)
        for (size_t i = 0; i < node->count && node->is_own; i++)
            if (node->branches[i].position > 0 &&
                spf_scenario_of_term(node, &node->branches[i]) == checksum)
                return true;
    return false;
}

static void find_replaced(struct comparison *comparison, const struct spf_node *node,
                          const struct spf_survey *published)
{
    for (const struct spf_branch *branch = node->branches; branch < node->branches + node->count;
         branch++) {
        if (branch->position == 0 || branch->position > SPF_SURVEY_CAP ||
            branch->state != BRANCH_KNOWN ||
            has_own_term(published, spf_scenario_of_term(node, branch)))
            continue;
        if (branch->child != NULL && branch->child->is_own)
            find_replaced(comparison, branch->child, published);
        else
            comparison->replaced[branch->position] = branch;
    }
}

/* Returns the position of the term if it was replaced, and otherwise 0. */
static unsigned replaced_position(const struct comparison *comparison,
                                  const struct spf_branch *branch)
{
    const bool is_replaced = branch != NULL && branch->position <= SPF_SURVEY_CAP &&
                             comparison->replaced[branch->position] == branch;
    return is_replaced ? branch->position : 0;
}

static const struct ip *address_of(const struct network *network)
{
    return &network->branch->addresses.ranges[0].first;
}

static void read_networks(struct comparison *comparison, const struct spf_node *node)
{
    for (const struct spf_branch *branch = node->branches; branch < node->branches + node->count;
         branch++) {
        if (branch->child != NULL && branch->child->is_own)
            read_networks(comparison, branch->child);
        if ((branch->term->kind != TERM_IP4 && branch->term->kind != TERM_IP6) ||
            branch->addresses.count == 0)
            continue;
        struct network *all = arena_extend(comparison->arena, comparison->networks,
                                           comparison->network_count, sizeof *all);
        if (all == NULL)
            return;
        struct network *network = &all[comparison->network_count++];
        comparison->networks = all;
        network->branch = branch;
        network->lister = replaced_position(
            comparison, spf_listed_by(&comparison->in_source, address_of(network)));
    }
}

/* The order says nothing in a policy that was sorted in another way, or was written by hand. */
static bool is_grouped(const struct comparison *comparison)
{
    unsigned latest[IP_V6 + 1] = {0};
    for (size_t i = 0; i < comparison->network_count; i++) {
        const struct network *network = &comparison->networks[i];
        if (network->lister == 0)
            continue;
        if (network->lister < latest[address_of(network)->family])
            return false;
        latest[address_of(network)->family] = network->lister;
    }
    return true;
}

/* Returns the nearest network of the same family that a replaced term lists. `step` is 1 or -1. */
static const struct network *neighbour(const struct comparison *comparison, size_t at, int step)
{
    const uint8_t family = address_of(&comparison->networks[at])->family;
    for (ptrdiff_t i = (ptrdiff_t)at + step; i >= 0 && i < (ptrdiff_t)comparison->network_count;
         i += step)
        if (comparison->networks[i].lister != 0 &&
            address_of(&comparison->networks[i])->family == family)
            return &comparison->networks[i];
    return NULL;
}

/* The positions of the terms that may have listed a network. */
struct positions {
    unsigned first;
    unsigned last;
};

static struct positions positions_for(const struct comparison *comparison,
                                      const struct spf_branch *published)
{
    const struct positions any = {1, SPF_SURVEY_CAP};
    struct positions positions = any;
    size_t at = 0;
    while (at < comparison->network_count && comparison->networks[at].branch != published)
        at++;
    if (at == comparison->network_count || !comparison->is_grouped)
        return any;
    const struct network *network = &comparison->networks[at];
    if (network->lister != 0)
        return (struct positions){network->lister, network->lister};
    /* A term's networks ascend, so a step down is the start of another term's networks. */
    const struct network *before = neighbour(comparison, at, -1);
    const struct network *after = neighbour(comparison, at, 1);
    if (before != NULL)
        positions.first = ip_compare(address_of(before), address_of(network)) < 0
                              ? before->lister
                              : before->lister + 1;
    if (after != NULL)
        positions.last = ip_compare(address_of(network), address_of(after)) < 0 ? after->lister
                                                                                : after->lister - 1;
    return positions.first <= positions.last ? positions : any;
}

static void add_term(struct comparison *comparison, struct spf_change *change,
                     const struct spf_branch *term)
{
    const struct spf_branch **terms = arena_extend(
        comparison->arena, change->terms, change->term_count, sizeof(const struct spf_branch *));
    if (terms == NULL)
        return;
    terms[change->term_count++] = term;
    change->terms = terms;
}

/* A term that lists new addresses has changed, so it is the likeliest to have dropped others. */
static void add_likely_terms(struct comparison *comparison, struct spf_change *change)
{
    const struct positions positions = positions_for(
        comparison, spf_listed_by(&comparison->in_published, &change->difference.range.first));
    bool has_changed_term = false;
    for (unsigned i = positions.first; i <= positions.last; i++)
        has_changed_term |= comparison->lists_new_addresses[i];
    for (unsigned i = positions.first; i <= positions.last; i++)
        if (comparison->replaced[i] != NULL &&
            (comparison->lists_new_addresses[i] || !has_changed_term))
            add_term(comparison, change, comparison->replaced[i]);
}

static void add_change(struct comparison *comparison, struct spf_difference difference)
{
    const struct spf_branch *in_source =
        spf_listed_by(&comparison->in_source, &difference.range.first);
    const struct spf_branch *in_published =
        spf_listed_by(&comparison->in_published, &difference.range.first);
    struct spf_changes *changes = &comparison->changes;
    struct spf_change change = {.difference = difference};
    if (in_source != NULL) {
        change.cause = CHANGE_LISTED;
        add_term(comparison, &change, in_source);
        if (replaced_position(comparison, in_source) != 0)
            comparison->lists_new_addresses[in_source->position] = true;
    } else if (in_published != NULL && in_published->position > 0) {
        change.cause = CHANGE_ONLY_PUBLISHED;
        add_term(comparison, &change, in_published);
    } else if (in_published != NULL) {
        change.cause = CHANGE_DROPPED;
    }
    struct spf_change *items =
        arena_extend(comparison->arena, changes->items, changes->count, sizeof change);
    if (items == NULL)
        return;
    items[changes->count++] = change;
    changes->items = items;
}

/* Ends the range where the listing that holds its first address ends. */
static void shorten(struct ip_range *range, const struct spf_listings *listings)
{
    const size_t at = spf_listings_find(listings, &range->first);
    if (at < listings->count && ip_compare(&listings->items[at].range.last, &range->last) < 0)
        range->last = listings->items[at].range.last;
}

static void add_difference(struct comparison *comparison, struct spf_difference difference)
{
    const struct ip last = difference.range.last;
    while (true) {
        shorten(&difference.range, &comparison->in_source);
        shorten(&difference.range, &comparison->in_published);
        add_change(comparison, difference);
        if (ip_equal(&difference.range.last, &last))
            return;
        difference.range = (struct ip_range){ip_neighbour(difference.range.last, 1), last};
    }
}

struct spf_changes spf_changes(struct spf_survey *source, struct spf_survey *published)
{
    const struct spf_differences differences = spf_proof_differences(source, published);
    struct comparison comparison = {.arena = &published->arena};
    bool has_error = false;
    for (size_t i = 0; i < differences.count; i++)
        has_error |= differences.items[i].in_flat == SPF_PERMERROR ||
                     differences.items[i].in_flat == SPF_NONE;
    /* Without listings, no difference gets a cause. An error is the cause of too many of them. */
    if (differences.count > 0 && !has_error) {
        comparison.in_source = spf_listings(source);
        comparison.in_published = spf_listings(published);
        find_replaced(&comparison, source->root, published);
        read_networks(&comparison, published->root);
        comparison.is_grouped = is_grouped(&comparison);
    }
    for (size_t i = 0; i < differences.count; i++)
        add_difference(&comparison, differences.items[i]);
    for (size_t i = 0; i < comparison.changes.count; i++)
        if (comparison.changes.items[i].cause == CHANGE_DROPPED)
            add_likely_terms(&comparison, &comparison.changes.items[i]);
    return comparison.changes;
}
