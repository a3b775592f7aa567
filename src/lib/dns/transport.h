/*
 * What the UDP and TCP transports share: the opening of a socket, and the report of what happened
 * to a query.
 *
 * Only the I/O thread may use a transport. No function blocks.
 */
#ifndef SPFGATE_DNS_TRANSPORT_H
#define SPFGATE_DNS_TRANSPORT_H

#include "lib/dns/message.h"
#include "lib/dns/server.h"

#include <poll.h>

/* RFC 9520 section 3.1: a query goes to one server over one transport at most three times. */
enum { DNS_MAX_TRANSMISSIONS = 3 };

/* One sending of a query. Its random id tells which sending a reply answers. */
struct dns_transmission {
    uint16_t id;
    enum dns_transport transport;
    usec_t sent_at;
};

struct dns_event {
    enum { EVENT_NONE, EVENT_REPLY, EVENT_ERROR } kind;
    enum dns_status error;  /* DNS_UNREACHABLE, DNS_MALFORMED or DNS_OVERLOADED. */
    struct dns_reply reply; /* The reply, which is never REPLY_UNRELATED. */
    struct dns_transmission answered;
};

/*
 * Returns a non-blocking socket of `type` that is connected, or is connecting, to the server. On
 * failure, returns -1 and sets errno.
 */
int dns_transport_connect(const struct dns_server *server, int type);
/* Returns the status that the errno of a socket call stands for. */
enum dns_status dns_transport_error(int error);

#endif
