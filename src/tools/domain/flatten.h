/*
 * Rewrites a surveyed policy with addresses in the place of its lookups. Order and qualifiers stay.
 * What does not fit one record goes to further ones, chained by redirect, which keeps both.
 * It asks no DNS, and its text is in the survey's arena.
 */
#ifndef SPFGATE_TOOLS_DOMAIN_FLATTEN_H
#define SPFGATE_TOOLS_DOMAIN_FLATTEN_H

#include "tools/domain/survey.h"

struct spf_flat_record {
    struct span name;
    struct span text;
};

struct spf_flat {
    struct spf_flat_record *records; /* the domain's own first */
    size_t count;
    struct span *left; /* the terms that still need DNS */
    size_t left_count;
};

/* The survey's root has a record, and no check of it ends in an error but for the limits. Includes
 * of the `kept` domains stay. Returns why it cannot be done, or NULL. */
const char *spf_flatten(struct spf_survey *survey, const struct dns_name *kept, size_t kept_count,
                        struct spf_flat *flat);

#endif
