/*
 * Mends slips of the pen in a record: a space added or lost, a misspelled name, a wrong separator.
 * It offers a mend only where there is one reading, and that passes nobody whom the text does not
 * name. Nothing here keeps state.
 */
#ifndef SPFGATE_TOOLS_DOMAIN_MEND_H
#define SPFGATE_TOOLS_DOMAIN_MEND_H

#include "tools/domain/survey.h"

struct spf_mend {
    const struct spf_term *first; /* the terms from this one to `last` are one slip */
    const struct spf_term *last;
    const char *text; /* what to write in their place; NULL if that is not certain */
    const char *cure;
};

struct spf_mends {
    struct spf_mend *items; /* in the order of the record */
    size_t count;
    const char *record; /* with all of them made; NULL unless each is certain */
};

/* For a node that has a record. The text is in `arena`. */
struct spf_mends spf_mend(const struct spf_node *node, struct arena *arena);
/* The mend that takes in `term`, or NULL. */
const struct spf_mend *spf_mend_of(const struct spf_mends *mends, const struct spf_term *term);

#endif
