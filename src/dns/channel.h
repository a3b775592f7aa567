/*
 * One query to one server, on a non-blocking socket of its own: UDP, and TCP after truncation.
 *
 * The socket is connected, so the kernel drops packets from other sources, and it has a fresh
 * random port and a random id. ldns_resolver_send() is not used: it accepts any reply, has no
 * overall deadline, and abandons a server for good. For the I/O thread only.
 */
#ifndef SPFGATE_DNS_CHANNEL_H
#define SPFGATE_DNS_CHANNEL_H

#include "dns/message.h"
#include "dns/server.h"

#include <poll.h>

enum dns_channel_state {
    CHANNEL_UNUSED,
    CHANNEL_UDP,
    CHANNEL_CONNECTING,
    CHANNEL_TCP,
    CHANNEL_FAILED
};

/* Start zeroed, with `server` set. */
struct dns_channel {
    struct dns_server *server;
    enum dns_channel_state state;
    int fd;
    uint16_t id;
    bool without_edns;
    enum dns_status failure;
    usec_t sent_at;
    struct strbuf received; /* over TCP */
};

bool dns_channel_is_open(const struct dns_channel *channel);
/* Sends the query, or sends it again. A failure shows in `state`. */
void dns_channel_send(struct dns_channel *channel, const struct dns_query *query, usec_t now);
/* For an open channel. */
struct pollfd dns_channel_watch(const struct dns_channel *channel);
/* Call it when the socket is ready. True if `reply` is now a REPLY_ANSWER or REPLY_ALIAS. */
bool dns_channel_advance(struct dns_channel *channel, const struct dns_query *query, usec_t now,
                         struct dns_reply *reply);
/* Makes it unused again. */
void dns_channel_close(struct dns_channel *channel);

#endif
