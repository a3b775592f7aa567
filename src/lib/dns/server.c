#include "lib/dns/server.h"

#include "lib/util/log.h"
#include "lib/util/system.h"

#include <stdlib.h>

#define PROBE_INTERVAL SECOND
#define PATH_TEST_INTERVAL (10 * SECOND)
#define TRANSPORT_MEMORY (600 * SECOND)
#define LONGEST_USUAL_WAIT (2 * SECOND)

/* With fewer replies than this, the slowest is not taken for an outlier. */
enum { SAMPLES_FOR_AN_OUTLIER = 16 };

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

static void log_about(const struct dns_server *server, enum log_level level, const char *event)
{
    char storage[80];
    struct strbuf address = STRBUF_ON(storage);
    endpoint_format(&address, &server->address);
    log_message(level, "name server %s %s", storage, event);
}

static void set_health(struct dns_server *server, enum dns_health health)
{
    const bool down = health == SERVER_DOWN;
    if ((atomic_exchange(&server->health, health) == SERVER_DOWN) != down)
        log_about(server, down ? LEVEL_WARNING : LEVEL_NOTICE,
                  down ? "is not answering" : "is answering again");
}

void dns_server_answered(struct dns_server *server, usec_t reply_time)
{
    server->reply_times[server->replies++ % DNS_REPLY_TIME_SAMPLES] = reply_time;
    server->reply_time += reply_time;
    set_health(server, SERVER_UP);
}

/* The last two labels stand for the domain, so that all the names in one domain count once. */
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

/*
 * The wait is based on the second slowest of the latest replies. A resolver answers from its cache
 * at once, and otherwise takes far longer. A mean and variance, as in TCP, would sink to the reply
 * time of the cache hits. The query would then be repeated for every cache miss.
 */
usec_t dns_server_usual_wait(const struct dns_server *server, usec_t timeout)
{
    usec_t slowest = 0;
    usec_t second = 0;
    for (size_t i = 0; i < DNS_REPLY_TIME_SAMPLES; i++) {
        second = clock_max(second, clock_min(slowest, server->reply_times[i]));
        slowest = clock_max(slowest, server->reply_times[i]);
    }
    /*
     * At the default timeout, the wait is at least 400 ms until enough replies are known. After
     * that it is at least 50 ms.
     */
    const bool known = server->replies >= SAMPLES_FOR_AN_OUTLIER;
    const usec_t wait = known ? clock_max(second * 3 / 2, timeout / 100)
                              : clock_max(slowest * 3 / 2, timeout * 2 / 25);
    return clock_min(wait, LONGEST_USUAL_WAIT);
}

enum dns_transport dns_server_transport(const struct dns_server *server, usec_t now)
{
    return now < server->transport_until ? server->transport : TRANSPORT_EDNS;
}

void dns_server_needed_fallback(struct dns_server *server, enum dns_transport fallback, usec_t now)
{
    if (server->path_test == PATH_TRUSTED && now >= server->next_path_test &&
        fallback > dns_server_transport(server, now))
        server->path_test = PATH_SUSPECTED;
}

bool dns_server_begin_path_test(struct dns_server *server)
{
    if (server->path_test == PATH_SUSPECTED)
        server->path_test = PATH_TESTING;
    else if (server->path_test == PATH_TO_CONFIRM)
        server->path_test = PATH_CONFIRMING;
    else
        return false;
    return true;
}

void dns_server_end_path_test(struct dns_server *server, enum dns_transport fallback, usec_t now)
{
    const bool is_news = fallback > dns_server_transport(server, now);
    const bool is_confirmed =
        server->path_test == PATH_CONFIRMING && fallback == server->tested_fallback;
    if (is_news && server->path_test == PATH_TESTING) {
        server->tested_fallback = fallback;
        server->path_test = PATH_TO_CONFIRM;
        return;
    }
    server->path_test = PATH_TRUSTED;
    if (!is_news || !is_confirmed) {
        server->next_path_test = now + PATH_TEST_INTERVAL;
        return;
    }
    server->transport = fallback;
    server->transport_until = now + TRANSPORT_MEMORY;
    log_about(server, LEVEL_NOTICE,
              fallback == TRANSPORT_TCP ? "does not answer over UDP; using TCP for ten minutes"
                                        : "does not work with EDNS; going without for ten minutes");
}

void dns_server_replied_over_udp(struct dns_server *server)
{
    if (server->transport == TRANSPORT_TCP)
        dns_server_forget_transport(server);
}

void dns_server_forget_transport(struct dns_server *server)
{
    server->transport_until = 0;
}
