/*
 * The service manager's protocols: readiness, the watchdog and socket activation. They are a few
 * environment variables and a datagram, so no library is needed, and without systemd they do
 * nothing. After notify_init(), safe from any thread.
 */
#ifndef SPFGATE_DAEMON_SYSTEMD_H
#define SPFGATE_DAEMON_SYSTEMD_H

#include "util/clock.h"

/* Call it before any thread starts, and before giving up root. */
void notify_init(void);
/* The number of listening sockets that were passed in, from descriptor NOTIFY_FIRST_FD on. */
unsigned notify_passed_sockets(void);
enum { NOTIFY_FIRST_FD = 3 };

void notify_ready(void);
void notify_reloading(void);
void notify_stopping(void);
/* How often to call notify_alive(); NEVER if there is no watchdog. */
usec_t notify_watchdog_interval(void);
void notify_alive(void);

#endif
