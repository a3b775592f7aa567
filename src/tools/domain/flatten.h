/*
 * Rewrites a surveyed SPF policy with addresses in the place of its lookups. The order of the terms
 * and their qualifiers are kept. Terms that do not fit into one record go into further records.
 * These records are chained by redirect, because a redirect keeps order and qualifiers too.
 *
 * It asks no DNS questions. The text is stored in the survey's arena, which also records whether
 * memory ran out. Only one thread at a time may use a survey.
 */
#ifndef SPFGATE_TOOLS_DOMAIN_FLATTEN_H
#define SPFGATE_TOOLS_DOMAIN_FLATTEN_H

#include "tools/domain/survey.h"

struct spf_flat_record {
    struct span name;
    struct span text;
};

struct spf_flat {
    struct spf_flat_record *records; /* The flat records. The domain's own record is first. */
    size_t count;
    struct span *left; /* The terms that still need DNS. */
    size_t left_count;
};

/*
 * The survey's root must have a record. No check of the policy may end in an error, except for
 * exceeding the limits on lookups. Includes of the `kept` domains are not flattened. Returns the
 * reason why the policy cannot be flattened, or NULL on success.
 */
const char *spf_flatten(struct spf_survey *survey, const struct dns_name *kept, size_t kept_count,
                        struct spf_flat *flat);

#endif
