/*
 * The threads on which libmilter runs. When libmilter cannot start a thread, it strands the session
 * for good and leaks its descriptor. Here that work waits its turn instead. A few threads are kept
 * from blocking, so that its turn comes.
 *
 * BEWARE: this module overrides pthread_create() and pthread_detach() of the C library. Both act as
 * usual for all callers but libmilter. After threads_prepare(), safe from any thread.
 */
#ifndef SPFGATE_DAEMON_MILTER_COMPAT_THREADS_H
#define SPFGATE_DAEMON_MILTER_COMPAT_THREADS_H

#include <stdbool.h>

/* Starts the threads without which libmilter cannot serve. A failure sets errno. */
bool threads_prepare(void);
/* Whether the calling thread is one of those that run libmilter's work. */
bool threads_is_libmilters(void);
/* Whether enough other threads are free, or could be started, for the calling thread to block. */
bool threads_can_spare_one(void);

#endif
