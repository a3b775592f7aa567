/*
 * The sockets of the two front ends. Each comes from a socket unit, from the daemon before this one
 * through systemd's store, or is opened anew. While the store holds it, it goes on listening
 * through a restart, so that connections wait instead of being refused. For the main thread only.
 */
#ifndef SPFGATE_DAEMON_SOCKETS_H
#define SPFGATE_DAEMON_SOCKETS_H

#include "daemon/listener.h"
#include "lib/config/config.h"

enum front_end { FRONT_MILTER, FRONT_POLICY, FRONT_COUNT };

/* `listeners` has an element for each front end, whose descriptor starts as -1. It stays -1 for a
 * front end that is not configured. */
bool sockets_open(struct listener *listeners, const struct config *config,
                  const struct file_access *access, struct strbuf *error);
/* Logs the address of each front end. */
void sockets_announce(const struct listener *listeners, const struct config *config);

#endif
