/*
 * Computes from a complete survey the result that spf_check() would give to every address. The time
 * that this takes grows with the size of the policy, not with the number of addresses.
 *
 * The sets are stored in the survey's arena, which also records whether memory ran out. Only one
 * thread at a time may use a survey.
 */
#ifndef SPFGATE_TOOLS_DOMAIN_RESULTS_H
#define SPFGATE_TOOLS_DOMAIN_RESULTS_H

#include "tools/domain/survey.h"

enum spf_reading {
    READ_STRICTLY,       /* Apply the limits of RFC 7208. */
    READ_WITHOUT_LIMITS, /* Ignore the limits on lookups and on void lookups. */
    READ_AS_MEANT,       /* Ignore the limits, and skip bad terms and includes without a record. */
};

struct spf_results {
    struct ipset by_result[SPF_RESULT_COUNT];
};

/*
 * A scenario says which of the terms that depend on the sender are assumed to match. In scenario 0,
 * none of them matches. Each scenario from 1 to SPF_MIXED_SCENARIOS picks about a quarter of them.
 * It picks terms by what they look up, so it picks the same terms in any policy.
 */
enum { SPF_MIXED_SCENARIOS = 30 };

/* Returns the scenario in which only this term matches. It is the same scenario in any policy. */
unsigned spf_scenario_of_term(const struct spf_node *node, const struct spf_branch *branch);
/* Whether the term with `scenario_of_term` is assumed to match in `scenario`. */
bool spf_scenario_picks(unsigned scenario, unsigned scenario_of_term);

struct spf_results spf_results(struct spf_survey *survey, enum spf_reading reading,
                               unsigned scenario);

struct spf_listing {
    struct ip_range range;
    /*
     * The term in the domain's own records that gives the range its result. For a provider's
     * addresses, this is the include of that provider. It is NULL if no term lists the range.
     */
    const struct spf_branch *branch;
};

struct spf_listings {
    struct spf_listing *items; /* The ranges are sorted, and together they hold every address. */
    size_t count;
};

/* Finds the term that lists each address, with READ_AS_MEANT and in scenario 0. */
struct spf_listings spf_listings(struct spf_survey *survey);
/* Returns the index of the item that holds `ip`. If memory ran out, that may be `count`. */
size_t spf_listings_find(const struct spf_listings *listings, const struct ip *ip);
/* Returns the `branch` of the item that holds `ip`. */
const struct spf_branch *spf_listed_by(const struct spf_listings *listings, const struct ip *ip);

/* Adds the term without its qualifier, spelled so that it means the same in any other record. */
void spf_branch_add_portable(struct strbuf *out, const struct spf_node *node,
                             const struct spf_branch *branch);

/* Returns the addresses that are in both sets. */
struct ipset spf_results_common(struct arena *arena, const struct ipset *a, const struct ipset *b);

#endif
