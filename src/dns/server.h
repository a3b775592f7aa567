/*
 * One name server: its address, its health, and its counters.
 *
 * Silence alone proves nothing against a server, since the domain may be at fault. Only a closed
 * port counts against it, or a question that it missed and another server then answered.
 * Servers belong to the I/O thread; others may read the atomic fields of one that is in use.
 */
#ifndef SPFGATE_DNS_SERVER_H
#define SPFGATE_DNS_SERVER_H

#include "dns/answer.h"
#include "util/clock.h"
#include "util/endpoint.h"

enum { DNS_MAX_SERVERS = 8, DNS_PORT = 53 };

enum dns_health {
    SERVER_UP,
    SERVER_SUSPECT, /* it has missed one domain: still asked first, but not waited for long */
    SERVER_DOWN,    /* only probed now and then, unless all are down */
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

/*
 * The nameserver lines of a resolv.conf; 127.0.0.1 if there are none, as in the C library.
 * ldns's reader is not used: it takes some comments for settings, and fails on one bad line.
 */
void dns_addresses_parse(struct dns_addresses *addresses, struct span resolv_conf);

#endif
