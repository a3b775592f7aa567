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

/* `listeners` has one for each front end, with the descriptor -1, which an unwanted one keeps. */
bool sockets_open(struct listener *listeners, const struct config *config,
                  const struct file_access *access, struct strbuf *error);
/* Logs where they listen. */
void sockets_announce(const struct listener *listeners, const struct config *config);

#endif
