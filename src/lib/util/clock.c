#include "lib/util/clock.h"

#include <errno.h>
#include <limits.h>
#include <time.h>

static struct timespec to_timespec(usec_t time)
{
    return (struct timespec){.tv_sec = (time_t)(time / SECOND), .tv_nsec = time % SECOND * 1000};
}

usec_t clock_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * SECOND + now.tv_nsec / 1000;
}

void clock_sleep(usec_t duration)
{
    struct timespec left = to_timespec(duration);
    while (nanosleep(&left, &left) != 0 && errno == EINTR)
        continue;
}

int clock_poll_timeout(usec_t deadline, usec_t now)
{
    if (deadline == NEVER)
        return -1;
    if (deadline <= now)
        return 0;
    return (int)clock_min((deadline - now + MILLISECOND - 1) / MILLISECOND, INT_MAX);
}

bool clock_cond_init(pthread_cond_t *cond)
{
    pthread_condattr_t attributes;
    if (pthread_condattr_init(&attributes) != 0)
        return false;
    const bool made = pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC) == 0 &&
                      pthread_cond_init(cond, &attributes) == 0;
    pthread_condattr_destroy(&attributes);
    return made;
}

bool clock_wait(pthread_cond_t *cond, pthread_mutex_t *mutex, usec_t deadline)
{
    const struct timespec until = to_timespec(deadline);
    return pthread_cond_timedwait(cond, mutex, &until) == 0;
}
