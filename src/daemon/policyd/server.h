/*
 * The Postfix policy front end: a thread for each connection, which lasts for many messages. There
 * is one in a process. Safe from any thread, after service_start().
 */
#ifndef SPFGATE_DAEMON_POLICYD_SERVER_H
#define SPFGATE_DAEMON_POLICYD_SERVER_H

#include "lib/util/strbuf.h"

/* Takes over the non-blocking `listening_fd`. */
bool policyd_start(int listening_fd, struct strbuf *error);
/* Closes the socket. From then on, each connection is closed before its next message, or once it
 * has been idle for a second. Postfix opens another when it needs one. This does nothing unless
 * the service was started. */
void policyd_stop_accepting(void);

#endif
