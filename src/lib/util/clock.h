/*
 * Monotonic time in microseconds, and waits that are measured by it. The caller owns every
 * condition variable. Only clock_cond_init() can fail, and it then returns false. All functions are
 * safe from any thread.
 */
#ifndef SPFGATE_UTIL_CLOCK_H
#define SPFGATE_UTIL_CLOCK_H

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

typedef int64_t usec_t;

#define MILLISECOND ((usec_t)1000)
#define SECOND ((usec_t)1000000)
#define NEVER INT64_MAX

usec_t clock_now(void);
void clock_sleep(usec_t duration);
/* Returns the poll() timeout that ends at `deadline`, rounded up. NEVER gives -1. */
int clock_poll_timeout(usec_t deadline, usec_t now);

/* Initialises a condition variable for use with clock_wait(). */
bool clock_cond_init(pthread_cond_t *cond);
/* Returns false once `deadline` has passed. It may return early, as pthread_cond_wait() does. */
bool clock_wait(pthread_cond_t *cond, pthread_mutex_t *mutex, usec_t deadline);

static inline usec_t clock_min(usec_t a, usec_t b)
{
    return a < b ? a : b;
}

static inline usec_t clock_max(usec_t a, usec_t b)
{
    return a > b ? a : b;
}

static inline double clock_seconds(usec_t duration)
{
    return (double)duration / (double)SECOND;
}

#endif
