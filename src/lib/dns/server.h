/*
 * One name server: its address, its health, its pace, the transport that works, and its counters.
 *
 * Silence alone proves nothing against a server, since the domain may be at fault. Only a closed
 * port counts against it, or a question that it missed and another server then answered.
 * Servers belong to the I/O thread; others may read the atomic fields of one that is in use.
 */
#ifndef SPFGATE_DNS_SERVER_H
#define SPFGATE_DNS_SERVER_H

#include "lib/dns/answer.h"
#include "lib/util/clock.h"
#include "lib/util/endpoint.h"

enum { DNS_MAX_SERVERS = 8, DNS_PORT = 53, DNS_PACE_SAMPLES = 64 };

enum dns_health {
    SERVER_UP,
    SERVER_SUSPECT, /* it has missed one domain: still asked first, but not waited for long */
    SERVER_DOWN,    /* only probed now and then, unless all are down */
};

/* From the best to the most modest. */
enum dns_transport { TRANSPORT_EDNS, TRANSPORT_PLAIN, TRANSPORT_TCP };

/* What may get through to the server and back. Each implies those before it. */
enum dns_path {
    PATH_UDP,
    PATH_EDNS,
    PATH_LARGE, /* a UDP reply of more than 512 bytes */
    PATH_COUNT,
};

struct dns_path_record {
    bool has_worked;
    uint64_t failed_domain; /* a hash; 0 if it has not failed since it last worked */
};

struct dns_addresses {
    size_t count;
    struct endpoint items[DNS_MAX_SERVERS];
};

struct dns_server {
    struct endpoint address;
    unsigned references;
    _Atomic enum dns_health health;
    uint64_t missed_domain; /* a hash of the domain */
    usec_t next_probe;

    usec_t reply_times[DNS_PACE_SAMPLES]; /* of the latest replies */
    struct dns_path_record paths[PATH_COUNT];
    enum dns_transport transport;
    usec_t transport_until;
    unsigned tcp_trials;  /* see attempt.c */
    size_t partial_bytes; /* see channel.c */

    atomic_uint_fast64_t queries;
    atomic_uint_fast64_t failures;
    atomic_uint_fast64_t replies;
    atomic_int_fast64_t reply_time; /* summed over the replies */
};

/* Returns one reference; NULL without memory. */
struct dns_server *dns_server_new(const struct endpoint *address);
struct dns_server *dns_server_hold(struct dns_server *server);
void dns_server_release(struct dns_server *server);

void dns_server_answered(struct dns_server *server, usec_t reply_time);
/* It did not answer `name`, and another server did. */
void dns_server_missed(struct dns_server *server, struct span name);
void dns_server_unreachable(struct dns_server *server);
/* True at most once in an interval, for a server that is down. */
bool dns_server_wants_probe(struct dns_server *server, usec_t now);

/* How long to wait for a reply before the query is taken for lost. `timeout` is the question's. */
usec_t dns_server_usual_wait(const struct dns_server *server, usec_t timeout);

/* The transport to begin with. */
enum dns_transport dns_server_transport(const struct dns_server *server, usec_t now);
void dns_server_path_worked(struct dns_server *server, enum dns_path path);
/* `name` met `how` over `path`, and was then answered over a more modest transport. */
void dns_server_path_failed(struct dns_server *server, enum dns_path path, struct span name,
                            enum dns_status how, usec_t now);
void dns_server_forget_transport(struct dns_server *server);

#endif
