/*
 * The control socket's protocol, and its client. A request is one line: "status", "reload", "flush"
 * or "flush DOMAIN". The reply is a line "ok" or "failed", and then text until the daemon closes
 * the connection. Safe from any thread.
 */
#ifndef SPFGATE_CONTROL_PROTOCOL_H
#define SPFGATE_CONTROL_PROTOCOL_H

#include "lib/util/strbuf.h"

enum { CONTROL_MAX_REPLY = 16 << 20 };

enum control_outcome { CONTROL_OK, CONTROL_FAILED, CONTROL_UNREACHABLE /* with errno set */ };

/* Sends the request, and adds the text of the reply to `reply`, which is empty. */
enum control_outcome control_call(const char *path, struct span request, struct strbuf *reply);

#endif
