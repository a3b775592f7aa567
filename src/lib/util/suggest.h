/*
 * Finds the word that a mistyped one was meant to be. Pure; candidates are borrowed.
 */
#ifndef SPFGATE_UTIL_SUGGEST_H
#define SPFGATE_UTIL_SUGGEST_H

#include "lib/util/span.h"

struct suggestion {
    struct span typed;
    const char *best; /* NULL while no candidate is near enough */
    size_t distance;
};

void suggest_consider(struct suggestion *suggestion, const char *candidate);
/* The nearest of `words`, or NULL. */
const char *suggest_among(struct span typed, const char *const *words, size_t count);

#endif
