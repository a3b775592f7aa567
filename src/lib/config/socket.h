/*
 * The notations for a milter's socket. All functions are pure.
 */
#ifndef SPFGATE_CONFIG_SOCKET_H
#define SPFGATE_CONFIG_SOCKET_H

#include "lib/util/endpoint.h"

/*
 * Reads libmilter's notation and Postfix's. Returns NULL, or what is wrong and its cure.
 * libmilter's own reader is lax: it takes port 70000 for 4464, and a bare number for a path.
 */
const char *config_socket_parse(struct endpoint *endpoint, struct span spec);
/* libmilter's and Sendmail's notation; nothing for a socket that is not set. */
void config_socket_format(struct strbuf *out, const struct endpoint *endpoint);

#endif
