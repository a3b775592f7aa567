/*
 * The result for every address, from a complete survey: what spf_check() would find for each, in
 * time that grows with the policy's size. Sets are in the survey's arena. One thread at a time.
 */
#ifndef SPFGATE_TOOLS_DOMAIN_RESULTS_H
#define SPFGATE_TOOLS_DOMAIN_RESULTS_H

#include "tools/domain/survey.h"

enum spf_reading {
    READ_STRICTLY,       /* with the limits of RFC 7208 */
    READ_WITHOUT_LIMITS, /* on lookups, void or not */
    READ_AS_MEANT,       /* also passing over bad terms and includes without a record */
};

struct spf_results {
    struct ipset by_result[SPF_RESULT_COUNT];
};

/*
 * A scenario says which of the terms that depend on the sender are taken to match. In scenario 0
 * none is. Each one up to SPF_MIXED_SCENARIOS picks about a quarter of them by what they look up,
 * and so the same ones in any policy.
 */
enum { SPF_MIXED_SCENARIOS = 30 };

/* The scenario in which this term alone matches, in any policy. */
unsigned spf_scenario_of_term(const struct spf_node *node, const struct spf_branch *branch);

struct spf_results spf_results(struct spf_survey *survey, enum spf_reading reading,
                               unsigned scenario);

/* Adds the term without its qualifier, spelled so that it means the same in any other record. */
void spf_branch_add_portable(struct strbuf *out, const struct spf_node *node,
                             const struct spf_branch *branch);

/* The addresses that are in both. */
struct ipset spf_results_common(struct arena *arena, const struct ipset *a, const struct ipset *b);

#endif
