#include "lib/dns/resolvconf.h"

#include "lib/util/ip.h"

#include <arpa/inet.h>

enum { GLIBC_MAX_SERVERS = 3 };

/* A keyword starts its line, in lower case, and a blank follows it. */
static bool take_keyword(struct span *line, const char *keyword)
{
    struct span rest = *line;
    if (!span_take(&rest, keyword) || !span_has_any(span_head(rest, 1), " \t"))
        return false;
    *line = rest;
    return true;
}

static bool parse_server(struct span word, struct endpoint *server)
{
    char storage[IP_TEXT_SIZE];
    struct strbuf text = STRBUF_ON(storage);
    struct in_addr address;
    strbuf_add(&text, word);
    /* inet_aton() also takes forms such as 127.1. An unknown IPv6 scope is left out. */
    if (!text.overflow && inet_aton(storage, &address) != 0) {
        const struct ip ip = ip_from_bytes((struct span){(const char *)&address, sizeof address});
        return endpoint_from_host(server, span_of(IP_TEXT(&ip)), DNS_PORT);
    }
    return span_has(word, ':') && !span_starts(word, "[") &&
           (endpoint_from_host(server, word, DNS_PORT) ||
            endpoint_from_host(server, span_cut(&word, '%'), DNS_PORT));
}

static bool has_use_vc(struct span options)
{
    while (options.len > 0)
        if (span_starts(span_word(&options), "use-vc"))
            return true;
    return false;
}

struct dns_resolv_conf dns_resolv_conf_parse(struct span text, struct span more_options)
{
    struct dns_resolv_conf conf = {.use_vc = has_use_vc(more_options)};
    struct dns_addresses *servers = &conf.servers;
    while (text.len > 0) {
        struct span line = span_cut(&text, '\n');
        if (take_keyword(&line, "options")) {
            conf.use_vc |= has_use_vc(line);
        } else if (servers->count < GLIBC_MAX_SERVERS && take_keyword(&line, "nameserver")) {
            if (parse_server(span_word(&line), &servers->items[servers->count]))
                servers->count++;
        }
    }
    if (servers->count == 0 && endpoint_from_host(&servers->items[0], SPAN("127.0.0.1"), DNS_PORT))
        servers->count = 1;
    return conf;
}
