#include "daemon/service/histogram.h"

const usec_t histogram_bounds[] = {
    100,
    MILLISECOND,
    5 * MILLISECOND,
    25 * MILLISECOND,
    100 * MILLISECOND,
    250 * MILLISECOND,
    SECOND / 2,
    SECOND,
    5 * SECOND / 2,
    5 * SECOND,
    20 * SECOND,
};

void histogram_add(struct histogram *histogram, usec_t duration)
{
    unsigned bucket = 0;
    while (bucket < HISTOGRAM_BOUNDS && duration > histogram_bounds[bucket])
        bucket++;
    atomic_fetch_add(&histogram->buckets[bucket], 1);
    atomic_fetch_add(&histogram->sum, duration);
}
