/*
 * One question, put to the servers in turn until one answers or the timeout ends it. Each server
 * gets its first try before any gets a second, and one that was asked earlier may still answer
 * first. For the I/O thread only; it never blocks.
 */
#ifndef SPFGATE_DNS_EXCHANGE_H
#define SPFGATE_DNS_EXCHANGE_H

#include "lib/dns/attempt.h"

enum { DNS_EXCHANGE_SOCKETS = DNS_MAX_SERVERS * DNS_ATTEMPT_SOCKETS };

struct dns_exchange_options {
    usec_t timeout;
    usec_t longest_first_wait; /* may be NEVER */
    bool tcp_only;
};

struct dns_exchange {
    struct dns_answer *answer; /* set when it is over; the owner takes this reference */
    usec_t next_timer;

    /* The rest is private. */
    struct dns_goal goal;
    usec_t next_server_at;
    struct dns_attempt *latest; /* to be started */
    size_t count;
    struct dns_attempt attempts[];
};

/* Servers are tried in order, those that are down only if all are. NULL without memory. */
struct dns_exchange *dns_exchange_start(const struct dns_question *question,
                                        struct dns_server *const *servers, size_t server_count,
                                        const struct dns_exchange_options *options, usec_t now);
void dns_exchange_free(struct dns_exchange *exchange);

/* Writes at most DNS_EXCHANGE_SOCKETS entries, and returns their count. */
size_t dns_exchange_watch(const struct dns_exchange *exchange, struct pollfd *fds);
/* Takes the same entries after poll(), and returns their count. Also runs the timer. */
size_t dns_exchange_advance(struct dns_exchange *exchange, const struct pollfd *fds, usec_t now);

#endif
