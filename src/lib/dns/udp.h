/*
 * One query over UDP to one server, with the repetitions of that query.
 *
 * The socket is connected, so the kernel drops packets from other sources. Each query has a socket
 * of its own, and so a fresh random port.
 *
 * The struct owns its socket and borrows its server. An error closes the socket, and is reported as
 * an EVENT_ERROR. Only the I/O thread may use the struct.
 */
#ifndef SPFGATE_DNS_UDP_H
#define SPFGATE_DNS_UDP_H

#include "lib/dns/transport.h"

/* Start with a zeroed struct, and set `server`. */
struct dns_udp {
    struct dns_server *server;
    bool is_open;
    int fd;
    unsigned count; /* The number of transmissions. Closing the socket does not reset it. */
    struct dns_transmission transmissions[DNS_MAX_TRANSMISSIONS];
    bool has_reply[DNS_MAX_TRANSMISSIONS];
    bool awaits_earlier; /* A transmission from before dns_udp_restart() has had no reply. */
    struct dns_transmission earlier;
};

/* Makes one more transmission. `transport` is TRANSPORT_EDNS or TRANSPORT_PLAIN. */
void dns_udp_send(struct dns_udp *udp, const struct dns_query *query, enum dns_transport transport,
                  usec_t now, struct dns_event *event);
/* Call this function when poll() reports that the socket is ready. */
void dns_udp_receive(struct dns_udp *udp, const struct dns_query *query, struct dns_event *event);
/* Makes room for new transmissions. The reply to the oldest unanswered one is still taken. */
void dns_udp_restart(struct dns_udp *udp);
void dns_udp_close(struct dns_udp *udp);

#endif
