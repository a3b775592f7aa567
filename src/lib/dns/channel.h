/*
 * One non-blocking socket to one server, UDP or TCP, that carries one query and its repetitions.
 *
 * The socket is connected, so the kernel drops packets from other sources, and it has a fresh
 * random port. Each transmission has a random id of its own, which tells what a reply answers and
 * how long it took. ldns_resolver_send() is not used: it accepts any reply, has no overall
 * deadline, and abandons a server for good. For the I/O thread only.
 */
#ifndef SPFGATE_DNS_CHANNEL_H
#define SPFGATE_DNS_CHANNEL_H

#include "lib/dns/message.h"
#include "lib/dns/server.h"

#include <poll.h>

/* RFC 9520 section 3.1: a query goes to one server over one transport at most three times. */
enum { DNS_MAX_TRANSMISSIONS = 3 };

enum dns_channel_state { CHANNEL_CLOSED, CHANNEL_UDP, CHANNEL_CONNECTING, CHANNEL_TCP };

struct dns_transmission {
    uint16_t id;
    bool edns;
    usec_t sent_at;
};

/* Start zeroed, with `server` set. */
struct dns_channel {
    struct dns_server *server;
    enum dns_channel_state state;
    int fd;
    unsigned count; /* of transmissions; closing does not reset it */
    struct dns_transmission transmissions[DNS_MAX_TRANSMISSIONS];
    struct strbuf received; /* over TCP */
};

/* What came of using a channel. */
struct dns_event {
    enum { EVENT_NONE, EVENT_REPLY, EVENT_ERROR } kind;
    enum dns_status error;  /* DNS_UNREACHABLE, DNS_MALFORMED or DNS_OVERLOADED; it is now closed */
    struct dns_reply reply; /* never REPLY_UNRELATED */
    struct dns_transmission answered;
    size_t reply_size;
};

/* These two make one more transmission. TCP needs no EDNS, so it goes without. */
void dns_channel_send_udp(struct dns_channel *channel, const struct dns_query *query, bool edns,
                          usec_t now, struct dns_event *event);
void dns_channel_send_tcp(struct dns_channel *channel, usec_t now, struct dns_event *event);

/* For a channel that is not closed. */
struct pollfd dns_channel_watch(const struct dns_channel *channel);
/* Call it when the socket is ready. */
void dns_channel_advance(struct dns_channel *channel, const struct dns_query *query,
                         struct dns_event *event);
void dns_channel_close(struct dns_channel *channel);

#endif
