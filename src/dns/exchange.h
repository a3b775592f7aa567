/*
 * One question, put to the servers in turn until one answers or the timeout ends it. A server
 * that was asked earlier may still answer first. For the I/O thread only; it never blocks.
 */
#ifndef SPFGATE_DNS_EXCHANGE_H
#define SPFGATE_DNS_EXCHANGE_H

#include "dns/channel.h"

struct dns_exchange {
    struct dns_answer *answer; /* set when it is over; the owner takes this reference */
    usec_t next_timer;

    /* The rest is private. */
    struct dns_name name;
    struct dns_query query;
    usec_t deadline;
    usec_t interval;
    size_t turn;
    size_t channel_count;
    struct dns_channel channels[];
};

/* Servers are tried in order, those that are down only if all are. NULL without memory. */
struct dns_exchange *dns_exchange_start(const struct dns_question *question,
                                        struct dns_server *const *servers, size_t server_count,
                                        usec_t timeout, usec_t now);
void dns_exchange_free(struct dns_exchange *exchange);

/* Writes at most DNS_MAX_SERVERS entries, and returns their count. */
size_t dns_exchange_watch(const struct dns_exchange *exchange, struct pollfd *fds);
/* Takes the same entries after poll(), and returns their count. Also runs the timer. */
size_t dns_exchange_advance(struct dns_exchange *exchange, const struct pollfd *fds, usec_t now);

#endif
