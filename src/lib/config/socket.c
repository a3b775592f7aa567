#include "lib/config/socket.h"

static const char *parse_inet(struct endpoint *endpoint, struct span rest, bool v6)
{
    const bool postfix_form = !span_has(rest, '@') && span_has(rest, ':');
    struct span host = rest;
    struct span port_text;
    if (postfix_form) {
        host = span_head(rest, span_find_last(rest, ':'));
        port_text = span_skip(rest, host.len + 1);
    } else {
        port_text = span_cut(&host, '@');
    }
    uint16_t port;
    if (!endpoint_parse_port(port_text, &port))
        return "has no valid port; use 1 to 65535, as in inet:8893@127.0.0.1";
    if (port_text.len == rest.len)
        host = v6 ? SPAN("::") : SPAN("0.0.0.0");
    if (span_is_nocase(host, "localhost"))
        host = v6 ? SPAN("::1") : SPAN("127.0.0.1");
    if (!endpoint_from_host(endpoint, host, port))
        return "has no valid address; give a numeric one, as in inet:8893@127.0.0.1";
    if (!postfix_form && v6 != (endpoint->any.sa_family == AF_INET6))
        return "mixes address families; use inet: for IPv4 and inet6: for IPv6";
    return NULL;
}

const char *config_socket_parse(struct endpoint *endpoint, struct span spec)
{
    spec = span_trim(spec);
    if (span_take_nocase(&spec, "inet:"))
        return parse_inet(endpoint, spec, false);
    if (span_take_nocase(&spec, "inet6:"))
        return parse_inet(endpoint, spec, true);
    if (!span_take_nocase(&spec, "unix:") && !span_take_nocase(&spec, "local:") &&
        !span_starts(spec, "/"))
        return "is not a socket; write inet:PORT@ADDRESS, inet6:PORT@ADDRESS or unix:/PATH";
    if (!endpoint_from_path(endpoint, spec))
        return "has a path that is empty or too long for a socket; keep it within 100 bytes";
    return NULL;
}

void config_socket_format(struct strbuf *out, const struct endpoint *endpoint)
{
    if (endpoint->size == 0)
        return;
    if (endpoint->any.sa_family == AF_UNIX) {
        strbuf_adds(out, "unix:");
        endpoint_format(out, endpoint);
        return;
    }
    strbuf_addf(out, "inet%s:%u@", endpoint->any.sa_family == AF_INET6 ? "6" : "",
                endpoint_port(endpoint));
    endpoint_format_host(out, endpoint);
}
