/*
 * The threads on which libmilter runs. Where libmilter cannot start a thread, it strands the
 * session for good and leaks its descriptor. Here that work waits its turn instead, and a few
 * threads are kept from blocking so that its turn comes.
 *
 * BEWARE: this module overrides pthread_create() and pthread_detach() of the C library, for the
 * whole program. A call without attributes is taken for libmilter's; use system_spawn().
 * After threads_prepare(), safe from any thread.
 */
#ifndef SPFGATE_DAEMON_MILTER_COMPAT_THREADS_H
#define SPFGATE_DAEMON_MILTER_COMPAT_THREADS_H

#include <stdbool.h>

/* Starts the threads without which libmilter cannot serve. Sets errno. */
bool threads_prepare(void);
/* Whether enough other threads are free, or could be started, for the calling one to block. */
bool threads_can_spare_one(void);

#endif
