/*
 * Parses a duration as zone files, Postfix and Sendmail write it. A duration is a number of
 * seconds, or numbers with the units s, m, h, d and w, as in 1h30m. The parser keeps no state and
 * allocates nothing, so it is safe from any thread.
 */
#ifndef SPFGATE_UTIL_DURATION_H
#define SPFGATE_UTIL_DURATION_H

#include "lib/util/span.h"

/* Returns false if the text is not a duration, or if the duration is 2^32 seconds or more. */
bool duration_parse(struct span text, uint32_t *seconds);

#endif
