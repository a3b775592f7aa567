/*
 * A socket address as a plain value: IPv4, IPv6 or a unix path. Nothing here asks DNS.
 */
#ifndef SPFGATE_UTIL_ENDPOINT_H
#define SPFGATE_UTIL_ENDPOINT_H

#include "lib/util/strbuf.h"

#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/un.h>

struct endpoint {
    socklen_t size;
    union {
        struct sockaddr any;
        struct sockaddr_in v4;
        struct sockaddr_in6 v6;
        struct sockaddr_un local;
    };
};

/* `host` is numeric, may be in brackets and may carry an IPv6 %scope. */
bool endpoint_from_host(struct endpoint *endpoint, struct span host, uint16_t port);
/* Fails if the path is empty or too long. */
bool endpoint_from_path(struct endpoint *endpoint, struct span path);
/* The local address of a socket. */
bool endpoint_from_socket(struct endpoint *endpoint, int fd);
/* ADDR, ADDR:PORT or [V6]:PORT. A `default_port` of 0 makes the port obligatory. */
bool endpoint_parse(struct endpoint *endpoint, struct span text, uint16_t default_port);
bool endpoint_parse_port(struct span text, uint16_t *port);

bool endpoint_equal(const struct endpoint *a, const struct endpoint *b);
uint16_t endpoint_port(const struct endpoint *endpoint);
void endpoint_format_host(struct strbuf *out, const struct endpoint *endpoint);
/* ADDR:PORT, [V6]:PORT or the path. */
void endpoint_format(struct strbuf *out, const struct endpoint *endpoint);

#endif
