/*
 * Counts durations in fixed buckets. A zeroed struct is empty. Safe from any thread.
 */
#ifndef SPFGATE_DAEMON_SERVICE_HISTOGRAM_H
#define SPFGATE_DAEMON_SERVICE_HISTOGRAM_H

#include "lib/util/clock.h"

#include <stdatomic.h>

enum { HISTOGRAM_BOUNDS = 11 };

/* The upper end of each bucket but the last, which has none. */
extern const usec_t histogram_bounds[HISTOGRAM_BOUNDS];

struct histogram {
    atomic_uint_fast64_t buckets[HISTOGRAM_BOUNDS + 1];
    atomic_int_fast64_t sum;
};

void histogram_add(struct histogram *histogram, usec_t duration);

#endif
