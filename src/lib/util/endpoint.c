#include "lib/util/endpoint.h"

#include "lib/util/ip.h"

#include <net/if.h>
#include <string.h>

static bool parse_scope(struct span text, uint32_t *scope)
{
    char storage[IF_NAMESIZE];
    struct strbuf name = STRBUF_ON(storage);
    uint64_t number;
    strbuf_add(&name, text);
    if (span_to_number(text, UINT32_MAX, &number))
        *scope = (uint32_t)number;
    else
        *scope = name.overflow ? 0 : if_nametoindex(storage);
    return *scope != 0;
}

bool endpoint_from_host(struct endpoint *endpoint, struct span host, uint16_t port)
{
    struct ip ip;
    memset(endpoint, 0, sizeof *endpoint);
    span_unwrap(&host, '[', ']');
    if (ip_parse_as(host, IP_V4, &ip)) {
        endpoint->size = sizeof endpoint->v4;
        endpoint->v4.sin_family = AF_INET;
        endpoint->v4.sin_port = htons(port);
        memcpy(&endpoint->v4.sin_addr, ip.bytes, sizeof endpoint->v4.sin_addr);
        return true;
    }
    const bool scoped = span_has(host, '%');
    if (!ip_parse_as(span_cut(&host, '%'), IP_V6, &ip))
        return false;
    endpoint->size = sizeof endpoint->v6;
    endpoint->v6.sin6_family = AF_INET6;
    endpoint->v6.sin6_port = htons(port);
    memcpy(&endpoint->v6.sin6_addr, ip.bytes, sizeof endpoint->v6.sin6_addr);
    return !scoped || parse_scope(host, &endpoint->v6.sin6_scope_id);
}

bool endpoint_from_path(struct endpoint *endpoint, struct span path)
{
    memset(endpoint, 0, sizeof *endpoint);
    struct strbuf copy = STRBUF_ON(endpoint->local.sun_path);
    strbuf_add(&copy, path);
    endpoint->size = sizeof endpoint->local;
    endpoint->local.sun_family = AF_UNIX;
    return path.len > 0 && !copy.overflow;
}

bool endpoint_from_socket(struct endpoint *endpoint, int fd)
{
    memset(endpoint, 0, sizeof *endpoint);
    endpoint->size = sizeof endpoint->local;
    return getsockname(fd, &endpoint->any, &endpoint->size) == 0;
}

bool endpoint_parse_port(struct span text, uint16_t *port)
{
    uint64_t number;
    if (!span_to_number(text, UINT16_MAX, &number) || number == 0)
        return false;
    *port = (uint16_t)number;
    return true;
}

bool endpoint_parse(struct endpoint *endpoint, struct span text, uint16_t default_port)
{
    uint16_t port;
    if (default_port != 0 && endpoint_from_host(endpoint, text, default_port))
        return true;
    const struct span host = span_head(text, span_find_last(text, ':'));
    if (span_has(host, ':') && !span_starts(host, "["))
        return false;
    return endpoint_parse_port(span_skip(text, host.len + 1), &port) &&
           endpoint_from_host(endpoint, host, port);
}

bool endpoint_equal(const struct endpoint *a, const struct endpoint *b)
{
    /* The kernel gives the size of a unix address without the padding. */
    if (a->any.sa_family == AF_UNIX && b->any.sa_family == AF_UNIX)
        return strncmp(a->local.sun_path, b->local.sun_path, sizeof a->local.sun_path) == 0;
    return a->size == b->size && memcmp(&a->local, &b->local, a->size) == 0;
}

uint16_t endpoint_port(const struct endpoint *endpoint)
{
    return ntohs(endpoint->any.sa_family == AF_INET ? endpoint->v4.sin_port
                                                    : endpoint->v6.sin6_port);
}

void endpoint_format_host(struct strbuf *out, const struct endpoint *endpoint)
{
    const struct ip ip = ip_from_sockaddr(&endpoint->any);
    const bool v6 = endpoint->any.sa_family == AF_INET6;
    if (v6 && ip.family == IP_V4)
        strbuf_adds(out, "::ffff:");
    ip_format(out, &ip);
    if (v6 && endpoint->v6.sin6_scope_id != 0)
        strbuf_addf(out, "%%%u", (unsigned)endpoint->v6.sin6_scope_id);
}

void endpoint_format(struct strbuf *out, const struct endpoint *endpoint)
{
    const bool v6 = endpoint->any.sa_family == AF_INET6;
    if (endpoint->any.sa_family == AF_UNIX) {
        strbuf_addf(out, "%.*s", (int)sizeof endpoint->local.sun_path, endpoint->local.sun_path);
        return;
    }
    strbuf_adds(out, v6 ? "[" : "");
    endpoint_format_host(out, endpoint);
    strbuf_addf(out, "%s:%u", v6 ? "]" : "", endpoint_port(endpoint));
}
