/*
 * Carries finished log lines to their destination. A writer thread does the writing, so a blocked
 * or full destination stops no other thread.
 *
 * A process has one queue, which copies each line. A line is dropped and counted if it does not fit
 * the queue or if the destination refuses it. All functions are safe from any thread.
 */
#ifndef SPFGATE_UTIL_LOGQUEUE_H
#define SPFGATE_UTIL_LOGQUEUE_H

#include "lib/util/clock.h"
#include "lib/util/span.h"

enum { LOGQUEUE_SYSLOG = -1 };

/*
 * Makes `fd` the destination, and takes ownership of it. `fd` may be LOGQUEUE_SYSLOG. `path` is the
 * name of a log file, or is empty. If the file is rotated, the writer opens that name again.
 *
 * The first call starts the writer. Returns false if the writer cannot be started.
 */
bool logqueue_set_destination(int fd, const char *path);
/* `line` must hold no line end. `priority` is a syslog priority that includes the facility. */
void logqueue_add(int priority, struct span line);
/* Waits until every line is written, but no longer than `timeout`. */
void logqueue_flush(usec_t timeout);
uint64_t logqueue_dropped(void);

#endif
