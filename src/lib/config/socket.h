/*
 * Reads and writes the notations for a milter's socket. The functions allocate nothing of their own
 * and keep no state, so any thread may call them.
 */
#ifndef SPFGATE_CONFIG_SOCKET_H
#define SPFGATE_CONFIG_SOCKET_H

#include "lib/util/endpoint.h"

/*
 * Reads libmilter's notation and Postfix's notation. Returns NULL on success, or else constant text
 * that gives the mistake and its cure. libmilter's own parser is too lax for this job. It takes
 * port 70000 for 4464, and a bare number for a path.
 */
const char *config_socket_parse(struct endpoint *endpoint, struct span spec);
/* Adds the socket in the notation of libmilter and Sendmail. Adds nothing if it is not set. */
void config_socket_format(struct strbuf *out, const struct endpoint *endpoint);

#endif
