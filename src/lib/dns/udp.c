#include "lib/dns/udp.h"

#include "lib/util/system.h"

#include <assert.h>
#include <errno.h>
#include <unistd.h>

enum { PACKETS_PER_TURN = 8 };

void dns_udp_close(struct dns_udp *udp)
{
    if (udp->is_open)
        close(udp->fd);
    udp->is_open = udp->awaits_earlier = false;
}

void dns_udp_restart(struct dns_udp *udp)
{
    for (unsigned i = 0; i < udp->count && udp->is_open && !udp->awaits_earlier; i++) {
        udp->earlier = udp->transmissions[i];
        udp->awaits_earlier = !udp->has_reply[i];
    }
    udp->count = 0;
}

static void fail_by_errno(struct dns_udp *udp, struct dns_event *event)
{
    event->kind = EVENT_ERROR;
    event->error = dns_transport_error(errno);
    dns_udp_close(udp);
}

void dns_udp_send(struct dns_udp *udp, const struct dns_query *query, enum dns_transport transport,
                  usec_t now, struct dns_event *event)
{
    char storage[DNS_QUERY_MAX + 1];
    struct strbuf packet = STRBUF_ON(storage);
    const uint16_t id = (uint16_t)system_random();
    assert(udp->count < DNS_MAX_TRANSMISSIONS);
    udp->has_reply[udp->count] = false;
    udp->transmissions[udp->count++] = (struct dns_transmission){id, transport, now};
    dns_query_encode(query, id, transport == TRANSPORT_EDNS, &packet);
    event->kind = EVENT_NONE;
    if (!udp->is_open) {
        udp->fd = dns_transport_connect(udp->server, SOCK_DGRAM);
        udp->is_open = udp->fd >= 0;
    }
    if (udp->is_open)
        udp->server->queries++;
    if (!udp->is_open || send(udp->fd, packet.data, packet.len, 0) < 0)
        fail_by_errno(udp, event);
}

static bool answers(struct span packet, const struct dns_query *query,
                    const struct dns_transmission *transmission, struct dns_event *event)
{
    dns_reply_decode(packet, query, transmission->id, &event->reply);
    if (event->reply.kind == REPLY_UNRELATED)
        return false;
    event->kind = EVENT_REPLY;
    event->answered = *transmission;
    return true;
}

static void take_packet(struct dns_udp *udp, struct span packet, const struct dns_query *query,
                        struct dns_event *event)
{
    for (unsigned i = 0; i < udp->count; i++) {
        if (answers(packet, query, &udp->transmissions[i], event)) {
            udp->has_reply[i] = true;
            return;
        }
    }
    if (udp->awaits_earlier && answers(packet, query, &udp->earlier, event))
        udp->awaits_earlier = false;
}

void dns_udp_receive(struct dns_udp *udp, const struct dns_query *query, struct dns_event *event)
{
    char buffer[UINT16_MAX];
    event->kind = EVENT_NONE;
    for (int i = 0; i < PACKETS_PER_TURN && event->kind == EVENT_NONE; i++) {
        const ssize_t got = recv(udp->fd, buffer, sizeof buffer, 0);
        if (got < 0 && (errno == EAGAIN || errno == EINTR))
            break;
        if (got < 0)
            fail_by_errno(udp, event);
        else
            take_packet(udp, (struct span){buffer, (size_t)got}, query, event);
    }
}
