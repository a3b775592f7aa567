/*
 * Decides how a surveyed policy is flattened, or names the reason why it cannot be. Where the
 * limits allow, the plan leaves room for the domain's other TXT records, and keeps a and mx terms
 * that have private addresses. It also avoids copying a provider's term that an audit warns of.
 * Otherwise audit would find new faults in the flat policy.
 *
 * It asks no DNS questions. A plan is stored in the survey's arena, which also records whether
 * memory ran out. Only one thread at a time may use a survey.
 */
#ifndef SPFGATE_TOOLS_DOMAIN_PLAN_H
#define SPFGATE_TOOLS_DOMAIN_PLAN_H

#include "tools/domain/flatten.h"

struct spf_plan_request {
    const struct dns_name *kept; /* Includes of these domains stay. */
    size_t kept_count;
    bool is_minimal; /* Replace as few terms as possible, as minimal.h describes. */
};

struct spf_plan {
    /* Why the policy cannot be flattened, as a clause of printable text. It is NULL on success. */
    const char *obstacle;
    struct spf_flat flat; /* After an obstacle, this has at most the terms that had to stay. */
    bool is_unchanged;    /* A minimal plan found the policy within the limits already. */
    bool is_smallest;     /* A minimal plan has ruled out every smaller choice of terms. */
};

/*
 * Returns the first error of the policy that flattening cannot mend, as a clause of printable text.
 * Returns NULL if there is none. The survey must be complete.
 */
const char *spf_source_error(struct spf_survey *survey);
/* The survey must be complete. A plan without an obstacle is within the limits on lookups. */
struct spf_plan spf_plan(struct spf_survey *survey, const struct spf_plan_request *request);

#endif
