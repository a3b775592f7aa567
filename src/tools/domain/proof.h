/*
 * Checks whether a flat policy gives every address the result that its source was meant to give.
 * The source is evaluated without the limits on lookups, and the flat policy is evaluated with
 * them. It also checks whether a term can be removed from a policy.
 *
 * Both surveys must be complete. Results are stored in the surveys' arenas, so the caller checks
 * afterwards whether either arena has failed. Only one thread at a time may use a survey.
 */
#ifndef SPFGATE_TOOLS_DOMAIN_PROOF_H
#define SPFGATE_TOOLS_DOMAIN_PROOF_H

#include "lib/spf/result.h"
#include "tools/domain/survey.h"

struct spf_difference {
    struct ip_range range;
    enum spf_result in_source;
    enum spf_result in_flat;
};

struct spf_differences {
    struct spf_difference *items;
    size_t count;
};

/* Returns the addresses whose results differ when no term that depends on the sender matches. */
struct spf_differences spf_proof_differences(struct spf_survey *source, struct spf_survey *flat);
/*
 * Returns whether any result differs when some of the terms that depend on the sender match. The
 * case that none of them matches is left to spf_proof_differences().
 */
bool spf_proof_differs_by_sender(struct spf_survey *source, struct spf_survey *flat);
/*
 * Returns whether the term matches no client that reaches it, wherever the policy uses its record.
 * Any number of such terms can be removed together, and only errors can then change. The limits and
 * errors of the policy are ignored. A term that lies behind a DNS failure or behind the cap of the
 * survey is reached by no client.
 */
bool spf_proof_is_needless(struct spf_survey *survey, const struct spf_node *node,
                           const struct spf_branch *branch);

#endif
