/*
 * The control socket's protocol, and its client. A request is one line: "status", "reload", "flush"
 * or "flush DOMAIN". The reply starts with a line "ok" or "failed". Text follows until the daemon
 * closes the connection.
 *
 * doctor also sends "probe", whose text is a local part for its test session. It then sends "probe
 * LOCAL-PART", whose text is CONTROL_PROBE_SEEN if the MTA has shown that sender to the daemon.
 *
 * Each call opens and closes its own connection, so any thread may make one. The caller owns the
 * reply.
 */
#ifndef SPFGATE_CONTROL_PROTOCOL_H
#define SPFGATE_CONTROL_PROTOCOL_H

#include "lib/util/strbuf.h"

#define CONTROL_PROBE_SEEN "seen"

enum { CONTROL_MAX_REPLY = 16 << 20 };

enum control_outcome { CONTROL_OK, CONTROL_FAILED, CONTROL_UNREACHABLE };

/*
 * Sends the request, and adds the text of the reply to `reply`, which must be empty. If no valid
 * reply comes, this returns CONTROL_UNREACHABLE and sets errno.
 */
enum control_outcome control_call(const char *path, struct span request, struct strbuf *reply);

#endif
