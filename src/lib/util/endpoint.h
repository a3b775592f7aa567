/*
 * A socket address as a plain value: IPv4, IPv6 or a unix path. An endpoint owns no memory. A
 * function that fails returns false. No function asks DNS, and all are safe from any thread.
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
/* Sets `endpoint` to the local address of the socket. */
bool endpoint_from_socket(struct endpoint *endpoint, int fd);
/* Accepts ADDR, ADDR:PORT or [V6]:PORT. If `default_port` is 0, the text must give a port. */
bool endpoint_parse(struct endpoint *endpoint, struct span text, uint16_t default_port);
bool endpoint_parse_port(struct span text, uint16_t *port);

bool endpoint_equal(const struct endpoint *a, const struct endpoint *b);
uint16_t endpoint_port(const struct endpoint *endpoint);
void endpoint_format_host(struct strbuf *out, const struct endpoint *endpoint);
/* Adds the endpoint as ADDR:PORT, as [V6]:PORT or as a path. */
void endpoint_format(struct strbuf *out, const struct endpoint *endpoint);

#endif
