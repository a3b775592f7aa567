#include "dns/server.h"

#include "util/log.h"
#include "util/system.h"

#include <stdlib.h>

#define PROBE_INTERVAL SECOND

struct dns_server *dns_server_new(const struct endpoint *address)
{
    struct dns_server *server = calloc(1, sizeof *server);
    if (server != NULL) {
        server->address = *address;
        server->references = 1;
    }
    return server;
}

struct dns_server *dns_server_hold(struct dns_server *server)
{
    server->references++;
    return server;
}

void dns_server_release(struct dns_server *server)
{
    if (--server->references == 0)
        free(server);
}

static void set_health(struct dns_server *server, enum dns_health health)
{
    const bool down = health == SERVER_DOWN;
    if ((atomic_exchange(&server->health, health) == SERVER_DOWN) == down)
        return;
    char storage[80];
    struct strbuf address = STRBUF_ON(storage);
    endpoint_format(&address, &server->address);
    log_message(down ? LEVEL_WARNING : LEVEL_NOTICE, "name server %s %s", storage,
                down ? "is not answering" : "is answering again");
}

void dns_server_answered(struct dns_server *server, usec_t reply_time)
{
    server->replies++;
    server->reply_time += reply_time;
    set_health(server, SERVER_UP);
}

/* The last two labels stand for the domain, so that its many names count once. */
static uint64_t domain_hash(struct span name)
{
    while (span_has(dns_name_parent(name), '.'))
        name = dns_name_parent(name);
    return system_hash(name);
}

void dns_server_missed(struct dns_server *server, struct span name)
{
    const uint64_t domain = domain_hash(name);
    if (server->health == SERVER_UP) {
        server->missed_domain = domain;
        set_health(server, SERVER_SUSPECT);
    } else if (domain != server->missed_domain) {
        set_health(server, SERVER_DOWN);
    }
}

void dns_server_unreachable(struct dns_server *server)
{
    set_health(server, SERVER_DOWN);
}

bool dns_server_wants_probe(struct dns_server *server, usec_t now)
{
    if (server->health != SERVER_DOWN || now < server->next_probe)
        return false;
    server->next_probe = now + PROBE_INTERVAL;
    return true;
}

void dns_addresses_parse(struct dns_addresses *addresses, struct span resolv_conf)
{
    addresses->count = 0;
    while (resolv_conf.len > 0 && addresses->count < DNS_MAX_SERVERS) {
        struct span line = span_cut(&resolv_conf, '\n');
        line = span_head(line, span_find_any(line, "#;"));
        if (span_is_nocase(span_word(&line), "nameserver") &&
            endpoint_from_host(&addresses->items[addresses->count], span_word(&line), DNS_PORT))
            addresses->count++;
    }
    if (addresses->count == 0 &&
        endpoint_from_host(&addresses->items[0], SPAN("127.0.0.1"), DNS_PORT))
        addresses->count = 1;
}
