/*
 * Times as zone files, Postfix and Sendmail write them: seconds, or numbers with the units s, m, h,
 * d and w, as in 1h30m. It keeps no state.
 */
#ifndef SPFGATE_UTIL_DURATION_H
#define SPFGATE_UTIL_DURATION_H

#include "lib/util/span.h"

/* Fails for any other text, and for a time of 2^32 seconds or more. */
bool duration_parse(struct span text, uint32_t *seconds);

#endif
