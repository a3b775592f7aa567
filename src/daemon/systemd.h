/*
 * The service manager's protocols: readiness, the watchdog and socket activation. They are a few
 * environment variables and a datagram, so no library is needed, and without systemd they do
 * nothing. After systemd_init(), safe from any thread.
 */
#ifndef SPFGATE_DAEMON_SYSTEMD_H
#define SPFGATE_DAEMON_SYSTEMD_H

#include "util/clock.h"

/* Call it before any thread starts, and before giving up root. */
void systemd_init(void);
/* The number of listening sockets that were passed in, from descriptor SYSTEMD_FIRST_FD on. */
unsigned systemd_passed_sockets(void);
enum { SYSTEMD_FIRST_FD = 3 };

void systemd_notify_ready(void);
void systemd_notify_reloading(void);
void systemd_notify_stopping(void);
/* How often to call systemd_notify_watchdog(); NEVER if there is no watchdog. */
usec_t systemd_watchdog_interval(void);
void systemd_notify_watchdog(void);

#endif
