/*
 * The control socket. A request is one line: "status", "reload", "flush" or "flush DOMAIN".
 * The reply is a line "ok" or "failed", then text until the daemon closes the connection.
 */
#ifndef SPFGATE_DAEMON_CONTROL_H
#define SPFGATE_DAEMON_CONTROL_H

#include "util/strbuf.h"

enum { CONTROL_MAX_REPLY = 16 << 20 };

/* In the daemon: accepts a connection that is waiting, and serves it on a thread of its own. */
void control_accept(int listening_fd);

enum control_outcome { CONTROL_OK, CONTROL_FAILED, CONTROL_UNREACHABLE /* with errno set */ };

/* In a client: adds the text of the reply to `reply`, which is empty. */
enum control_outcome control_call(const char *path, struct span request, struct strbuf *reply);

#endif
