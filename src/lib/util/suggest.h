/*
 * Finds the word that a mistyped word was meant to be. The candidates are borrowed. The functions
 * keep no state of their own and cannot fail, and they are safe from any thread.
 */
#ifndef SPFGATE_UTIL_SUGGEST_H
#define SPFGATE_UTIL_SUGGEST_H

#include "lib/util/span.h"

struct suggestion {
    struct span typed;
    const char *best; /* NULL while no candidate is near enough. */
    size_t distance;
};

void suggest_consider(struct suggestion *suggestion, const char *candidate);
/* Returns the word that is nearest to `typed`, or NULL if no word is near enough. */
const char *suggest_among(struct span typed, const char *const *words, size_t count);

#endif
