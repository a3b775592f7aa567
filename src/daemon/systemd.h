/*
 * The service manager's protocols: readiness, the watchdog, socket activation and the store of
 * descriptors. They need only a few environment variables and a datagram, so no library is used.
 * Without systemd these functions do nothing. After systemd_init(), safe from any thread.
 */
#ifndef SPFGATE_DAEMON_SYSTEMD_H
#define SPFGATE_DAEMON_SYSTEMD_H

#include "lib/util/clock.h"
#include "lib/util/span.h"

/* Call it before any thread starts, and before giving up root. */
void systemd_init(void);
/* The number of listening sockets that were passed in, from descriptor SYSTEMD_FIRST_FD on. */
unsigned systemd_passed_sockets(void);
enum { SYSTEMD_FIRST_FD = 3 };
/* The name of a socket that was passed in, or empty. `index` counts from 0. */
struct span systemd_socket_name(unsigned index);
/* Has the manager hold the socket through a restart, and pass it in under `name`. Fails if there is
 * no manager. */
bool systemd_store_socket(const char *name, int fd);
void systemd_forget_socket(struct span name);

void systemd_notify_ready(void);
void systemd_notify_reloading(void);
void systemd_notify_stopping(void);
/* How often to call systemd_notify_watchdog(); NEVER if there is no watchdog. */
usec_t systemd_watchdog_interval(void);
void systemd_notify_watchdog(void);

#endif
