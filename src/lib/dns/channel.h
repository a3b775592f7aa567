/*
 * A channel is one non-blocking UDP or TCP socket to one server. It carries one query and the
 * repetitions of that query.
 *
 * The socket is connected, so the kernel drops packets from other sources. Each socket has a fresh
 * random port. Each transmission has its own random id, which tells which transmission a reply
 * answers and how long the reply took. ldns_resolver_send() is not used, because it accepts any
 * reply, has no overall deadline, and abandons a server for good.
 *
 * A channel owns its socket and borrows its server. An error closes the channel and is reported as
 * an EVENT_ERROR. Only the I/O thread may use a channel.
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

/* Start with a zeroed struct, and set `server`. */
struct dns_channel {
    struct dns_server *server;
    enum dns_channel_state state;
    int fd;
    unsigned count; /* The number of transmissions. Closing the channel does not reset it. */
    struct dns_transmission transmissions[DNS_MAX_TRANSMISSIONS];
    struct strbuf received; /* The bytes received so far over TCP. */
};

/* The result of one call on a channel. */
struct dns_event {
    enum { EVENT_NONE, EVENT_REPLY, EVENT_ERROR } kind;
    /* DNS_UNREACHABLE, DNS_MALFORMED or DNS_OVERLOADED. After an error, the channel is closed. */
    enum dns_status error;
    struct dns_reply reply; /* The reply, which is never REPLY_UNRELATED. */
    struct dns_transmission answered;
    size_t reply_size;
};

/* Each send function makes one more transmission. TCP needs no EDNS, so its queries have none. */
void dns_channel_send_udp(struct dns_channel *channel, const struct dns_query *query, bool edns,
                          usec_t now, struct dns_event *event);
void dns_channel_send_tcp(struct dns_channel *channel, usec_t now, struct dns_event *event);

/* Returns the entry for poll(). The channel must not be closed. */
struct pollfd dns_channel_watch(const struct dns_channel *channel);
/* Call this function when poll() reports that the socket is ready. */
void dns_channel_advance(struct dns_channel *channel, const struct dns_query *query,
                         struct dns_event *event);
void dns_channel_close(struct dns_channel *channel);

#endif
