/*
 * What the daemon sets up while it may still be root: its sockets, pid file and log.
 * For the main thread only.
 */
#ifndef SPFGATE_DAEMON_STARTUP_H
#define SPFGATE_DAEMON_STARTUP_H

#include "daemon/sockets.h"

struct startup {
    struct listener fronts[FRONT_COUNT];
    struct listener control; /* Its descriptor is -1 if control_socket is not set. */
    char *pid_file;          /* NULL if there is none */
};

/* Opens the sockets and files, and then gives up root. Returns an exit status. A failure leaves
 * nothing behind. */
int startup_open(struct startup *startup, const struct config *config, struct strbuf *error);
/* Removes the files and closes the control socket. The front ends' descriptors stay open. */
void startup_close(struct startup *startup);
/* Gives a running daemon's unix sockets to socket_group. A daemon that has
 * SPFGATE_ROOT_SETS_GROUP in its environment does not set the group itself. */
bool startup_set_socket_group(const struct config *config, struct strbuf *error);

#endif
