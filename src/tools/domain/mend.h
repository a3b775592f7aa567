/*
 * Mends typos in an SPF record: an added or lost space, a misspelled name, or a wrong separator. A
 * mend is offered only if the typo has a single reading. That reading must not pass any client that
 * the text does not name.
 *
 * Results are stored in the caller's arena, and point at the terms of the node's record. If memory
 * runs out, mends may be missing. Nothing here keeps state, so any thread may call it.
 */
#ifndef SPFGATE_TOOLS_DOMAIN_MEND_H
#define SPFGATE_TOOLS_DOMAIN_MEND_H

#include "tools/domain/survey.h"

struct spf_mend {
    const struct spf_term *first; /* The terms from `first` to `last` make up one typo. */
    const struct spf_term *last;
    const char *text; /* The text to write in their place, or NULL if that is not certain. */
    const char *cure;
};

struct spf_mends {
    struct spf_mend *items; /* The mends, in the order of the record. */
    size_t count;
    const char *record; /* The record with all mends made, or NULL if any is uncertain. */
};

/* The node must have a record. The text of the mends is in `arena`. */
struct spf_mends spf_mend(const struct spf_node *node, struct arena *arena);
/* Returns the mend that covers `term`, or NULL if there is none. */
const struct spf_mend *spf_mend_of(const struct spf_mends *mends, const struct spf_term *term);

#endif
