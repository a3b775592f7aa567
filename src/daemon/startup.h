/*
 * What the daemon sets up while it may still be root: its sockets, pid file and log.
 * For the main thread only.
 */
#ifndef SPFGATE_DAEMON_STARTUP_H
#define SPFGATE_DAEMON_STARTUP_H

#include "config/config.h"
#include "daemon/listener.h"

struct startup {
    struct listener milter;
    struct listener control; /* its fd is -1 if there is none */
    char *pid_file;          /* NULL if there is none */
};

/* Opens them all, then gives up root. Returns an exit status, and on failure leaves nothing behind.
 */
int startup_open(struct startup *startup, const struct config *config, struct strbuf *error);
/* Removes the files and closes the control socket. The milter socket's descriptor stays open. */
void startup_close(struct startup *startup);

#endif
