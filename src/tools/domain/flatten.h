/*
 * Rewrites a surveyed SPF policy with addresses in the place of its lookups. The order of the terms
 * and their qualifiers are kept. The caller's rules say which terms stay; plan.h chooses the rules.
 *
 * It asks no DNS questions. The result is stored in the caller's arena, which also records whether
 * memory ran out. The result also points into the survey. Nothing here keeps state or changes the
 * survey, so any thread may call it.
 */
#ifndef SPFGATE_TOOLS_DOMAIN_FLATTEN_H
#define SPFGATE_TOOLS_DOMAIN_FLATTEN_H

#include "lib/spf/check.h"
#include "tools/domain/flatrecords.h"
#include "tools/domain/results.h"

enum spf_choice {
    CHOICE_NONE, /* The term is replaced if its record is, unless another rule keeps it. */
    CHOICE_KEEP,
    CHOICE_REPLACE, /* Like CHOICE_NONE, but the result reports the term. */
};

struct spf_flatten_rules {
    const struct dns_name *kept; /* Includes of these domains stay. */
    size_t kept_count;
    /* An a or mx term stays if it has a private address, which other resolvers may not give. */
    bool keeps_private_hosts;
    bool is_minimal;                             /* The domain's own terms keep their spelling. */
    enum spf_choice choices[SPF_SURVEY_CAP + 1]; /* By the position of a term. */
    size_t other_txt_size;        /* The room to leave for the domain's other TXT records. */
    struct spf_listings listings; /* The listings of the survey. */
};

struct spf_flat {
    struct spf_flat_records records;
    unsigned lookups;
    unsigned voids[IP_V6 + 1]; /* Void lookups, by the client's enum ip_family. */
    struct span *left;         /* The domain's own terms that still need DNS. */
    size_t left_count;
    struct span *copied; /* Providers' terms that still need DNS, each with its record's name. */
    size_t copied_count;
    struct span *removed; /* The domain's own terms that matched nobody after the earlier terms. */
    size_t removed_count;
    /* The terms with CHOICE_REPLACE that were replaced, in the order of evaluation. */
    const struct spf_branch *replaced[SPF_SURVEY_CAP];
    size_t replaced_count;
};

/*
 * The survey's root must have a record. No check of the policy may end in an error, except for
 * exceeding the limits on lookups. The result may still exceed those limits. Returns the reason why
 * the policy cannot be flattened, or NULL on success.
 */
const char *spf_flatten(const struct spf_survey *survey, const struct spf_flatten_rules *rules,
                        struct arena *arena, struct spf_flat *flat);

/* Whether the rules forbid replacing the term. */
bool spf_must_stay(const struct spf_flatten_rules *rules, const struct spf_branch *branch);
/* Whether the term is an a or mx term with a private address. */
bool spf_has_private_host(const struct spf_branch *branch);
/*
 * Whether the record is a provider's, and has a term that an audit would warn the domain's owner of
 * once it is copied. The records below it are not read.
 */
bool spf_has_term_unfit_to_copy(const struct spf_node *node);

/* Whether the flat policy is within the limits on lookups and on void lookups. */
static inline bool spf_flat_is_within_limits(const struct spf_flat *flat)
{
    return flat->lookups <= SPF_MAX_LOOKUPS && flat->voids[IP_V4] <= SPF_MAX_VOIDS &&
           flat->voids[IP_V6] <= SPF_MAX_VOIDS;
}

#endif
