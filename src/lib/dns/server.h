/*
 * One name server: its address, its health, its reply times, the transport that works, and its
 * counters.
 *
 * Silence alone proves nothing against a server, because the domain may be at fault. Only two
 * things count against a server: a closed port, and a question that it missed and another server
 * then answered.
 *
 * A sender can answer late, or only some queries. Its question therefore never changes the
 * transport, and only leads to a test with a question of our own. If that question needs the same
 * fallback twice in a row, the fallback is used first for ten minutes.
 *
 * A server counts its references, and only dns_server_new() can fail. Servers belong to the I/O
 * thread. Other threads may read the atomic fields of a server that is in use.
 */
#ifndef SPFGATE_DNS_SERVER_H
#define SPFGATE_DNS_SERVER_H

#include "lib/dns/answer.h"
#include "lib/util/clock.h"
#include "lib/util/endpoint.h"

enum { DNS_MAX_SERVERS = 8, DNS_PORT = 53, DNS_REPLY_TIME_SAMPLES = 64 };

enum dns_health {
    SERVER_UP,
    /* The server has missed one domain. It keeps its turn, but is not waited for long. */
    SERVER_SUSPECT,
    SERVER_DOWN, /* The server is only probed now and then, unless all servers are down. */
};

/* The transports, from the first choice to the last resort. */
enum dns_transport { TRANSPORT_EDNS, TRANSPORT_PLAIN, TRANSPORT_TCP };

/* How far the test of a server's transports has come. */
enum dns_path_test {
    PATH_TRUSTED,
    PATH_SUSPECTED, /* A question has needed a fallback, so our own question is due. */
    PATH_TESTING,
    PATH_TO_CONFIRM, /* Our own question has needed a fallback too, so it is due again. */
    PATH_CONFIRMING,
};

struct dns_addresses {
    size_t count;
    struct endpoint items[DNS_MAX_SERVERS];
};

struct dns_server {
    struct endpoint address;
    unsigned references;
    _Atomic enum dns_health health;
    uint64_t missed_domain; /* A hash of the domain that made the server suspect. */
    usec_t next_probe;

    usec_t reply_times[DNS_REPLY_TIME_SAMPLES]; /* The reply times of the latest replies. */
    enum dns_path_test path_test;
    enum dns_transport tested_fallback; /* The fallback that PATH_CONFIRMING is to confirm. */
    usec_t next_path_test;
    enum dns_transport transport;
    usec_t transport_until;
    unsigned tcp_trials;       /* Queries over TCP that test whether UDP is at fault. */
    bool answers_in_any_order; /* Over TCP, a reply has overtaken the reply to an earlier query. */

    atomic_uint_fast64_t queries;
    atomic_uint_fast64_t failures;
    atomic_uint_fast64_t replies;
    atomic_int_fast64_t reply_time; /* The sum of all reply times. */
};

/* The caller gets one reference. Returns NULL if memory runs out. */
struct dns_server *dns_server_new(const struct endpoint *address);
struct dns_server *dns_server_hold(struct dns_server *server);
void dns_server_release(struct dns_server *server);

void dns_server_answered(struct dns_server *server, usec_t reply_time);
/* Notes that this server did not answer a question about `name`, and that another server did. */
void dns_server_missed(struct dns_server *server, struct span name);
void dns_server_unreachable(struct dns_server *server);
/* Whether the server is down and due for a probe. Returns true at most once a second. */
bool dns_server_wants_probe(struct dns_server *server, usec_t now);

/*
 * How long to wait for a reply before the query is taken for lost. `timeout` is the time limit of
 * the whole question.
 */
usec_t dns_server_usual_wait(const struct dns_server *server, usec_t timeout);

/* Returns the transport for the first try of a question. */
enum dns_transport dns_server_transport(const struct dns_server *server, usec_t now);
/* Notes that a sender's question got its reply by this transport, and not by the ones before it. */
void dns_server_needed_fallback(struct dns_server *server, enum dns_transport fallback, usec_t now);
/* Whether our own question is due. If so, dns_server_end_path_test() must follow. */
bool dns_server_begin_path_test(struct dns_server *server);
/* `fallback` is TRANSPORT_EDNS if our own question needed no fallback, or got no answer at all. */
void dns_server_end_path_test(struct dns_server *server, enum dns_transport fallback, usec_t now);
void dns_server_replied_over_udp(struct dns_server *server);
void dns_server_forget_transport(struct dns_server *server);

#endif
