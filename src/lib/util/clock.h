/*
 * Monotonic time in microseconds, and waiting by it. Safe from any thread.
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
/* The timeout for poll() that ends at `deadline`, rounded up; -1 for NEVER. */
int clock_poll_timeout(usec_t deadline, usec_t now);

/* A condition variable for clock_wait(). */
bool clock_cond_init(pthread_cond_t *cond);
/* Returns false once `deadline` has passed. May return early, as pthread_cond_wait() does. */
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
