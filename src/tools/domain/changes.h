/*
 * Finds which of a source's terms are behind the differences between that source and the flat
 * policy that was published for it.
 *
 * The term that lists an address today is known. A flat record does not say which term an address
 * came from, so the term that has dropped an address is inferred. flatten keeps each term's
 * networks together and sorted, and so the neighbours of a network in the published record point to
 * its term.
 *
 * Both surveys must be complete, and the source must have a record. Results are stored in the
 * published survey's arena, and point into both surveys. Check both arenas afterwards. Only one
 * thread at a time may use a survey.
 */
#ifndef SPFGATE_TOOLS_DOMAIN_CHANGES_H
#define SPFGATE_TOOLS_DOMAIN_CHANGES_H

#include "tools/domain/proof.h"

enum spf_change_cause {
    CHANGE_UNEXPLAINED,    /* The published policy has an error, or the policies end differently. */
    CHANGE_LISTED,         /* The source's term lists the addresses today. */
    CHANGE_ONLY_PUBLISHED, /* Only a published term that needs DNS lists the addresses. */
    CHANGE_DROPPED,        /* No term lists the addresses today. One of the terms probably did. */
};

struct spf_change {
    struct spf_difference difference;
    enum spf_change_cause cause;
    /* Only CHANGE_DROPPED can have several terms. It has none if no term was replaced. */
    const struct spf_branch **terms;
    size_t term_count;
};

struct spf_changes {
    struct spf_change *items;
    size_t count;
};

/* Returns the differences of spf_proof_differences(), cut wherever their cause changes. */
struct spf_changes spf_changes(struct spf_survey *source, struct spf_survey *published);

#endif
