/*
 * Carries finished log lines to their destination on a thread of its own, so that a blocked or
 * full destination stops nobody else. Lines that do not fit the queue, or that the destination
 * refuses, are dropped and counted. There is one queue in a process; safe from any thread.
 */
#ifndef SPFGATE_UTIL_LOGQUEUE_H
#define SPFGATE_UTIL_LOGQUEUE_H

#include "lib/util/clock.h"
#include "lib/util/span.h"

enum { LOGQUEUE_SYSLOG = -1 };

/* Takes over `fd` (or LOGQUEUE_SYSLOG) and starts the writer on the first call. With `mid_line`,
 * the destination's last line was cut, and is ended first. */
bool logqueue_direct(int fd, bool mid_line);
/* `line` holds no line end. `priority` is syslog's, with the facility. */
void logqueue_add(int priority, struct span line);
/* Waits until all is written, or for `timeout`. */
void logqueue_flush(usec_t timeout);
uint64_t logqueue_dropped(void);

#endif
