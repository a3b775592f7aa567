/*
 * One question at one server: which transport to try next, and when.
 *
 * Over UDP it sends twice with EDNS and once without, and then tries TCP, since firewalls and old
 * forwarders drop EDNS queries or large replies. An error in reply to EDNS leads to a plain query
 * at once, and a truncated or damaged reply to TCP. A closed port is tried again after a pause,
 * since the server may be restarting. An earlier query may still be answered first.
 *
 * For the I/O thread only; it never blocks.
 */
#ifndef SPFGATE_DNS_ATTEMPT_H
#define SPFGATE_DNS_ATTEMPT_H

#include "lib/dns/channel.h"

enum { DNS_ATTEMPT_SOCKETS = 2 };

/* What the attempts of one question share. */
struct dns_goal {
    struct dns_name name; /* of the question; the query's differs after a CNAME */
    struct dns_query query;
    usec_t timeout;
    usec_t deadline;
    usec_t longest_first_wait; /* before the query is sent again, here or to the next server */
    bool tcp_only;
};

enum dns_attempt_state { ATTEMPT_UNUSED, ATTEMPT_RUNNING, ATTEMPT_FAILED };

struct dns_attempt {
    struct dns_server *server;
    enum dns_attempt_state state;
    enum dns_status failure; /* the latest setback, if any; DNS_TIMEOUT while it has had none */
    usec_t next_try;         /* when to call dns_attempt_send() again; may be NEVER */

    /* The rest is private. */
    struct dns_channel udp;
    struct dns_channel tcp;
    enum dns_transport transport; /* for the next try */
    enum dns_status edns_error;   /* with which the server answered EDNS; DNS_FOUND if none */
    struct dns_event held; /* an answer that is passed on at next_try, unless a better one comes */
    bool udp_replied;
    bool needs_tcp; /* the reply does not fit UDP, or the settings want TCP */
    bool tcp_on_trial;
};

/* Borrows `server`. */
void dns_attempt_init(struct dns_attempt *attempt, struct dns_server *server);
/* Makes the first try, or the next. */
void dns_attempt_send(struct dns_attempt *attempt, const struct dns_goal *goal, usec_t now);
/* Writes at most DNS_ATTEMPT_SOCKETS entries, and returns their count. */
size_t dns_attempt_watch(const struct dns_attempt *attempt, struct pollfd *fds);
/* Takes those entries after poll(). True if `reply` is now a REPLY_ANSWER or REPLY_ALIAS. */
bool dns_attempt_advance(struct dns_attempt *attempt, const struct pollfd *fds,
                         const struct dns_goal *goal, usec_t now, struct dns_reply *reply);
/* Closes its sockets. */
void dns_attempt_close(struct dns_attempt *attempt);

#endif
