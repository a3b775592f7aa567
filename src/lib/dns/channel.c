#include "lib/dns/channel.h"

#include "lib/util/system.h"

#include <assert.h>
#include <errno.h>
#include <unistd.h>

enum {
    LENGTH_PREFIX = 2,
    PACKETS_PER_TURN = 8,
    /* The most bytes that one server's unfinished TCP replies may take together. */
    MAX_PARTIAL_BYTES = 2 << 20,
};

void dns_channel_close(struct dns_channel *channel)
{
    if (channel->state != CHANNEL_CLOSED)
        close(channel->fd);
    channel->server->partial_bytes -= channel->received.len;
    strbuf_free(&channel->received);
    channel->state = CHANNEL_CLOSED;
}

static void fail(struct dns_channel *channel, enum dns_status status, struct dns_event *event)
{
    dns_channel_close(channel);
    event->kind = EVENT_ERROR;
    event->error = status;
}

static void fail_by_errno(struct dns_channel *channel, struct dns_event *event)
{
    /* EAGAIN from connect() means that the local ports have run out. */
    fail(channel, system_is_exhausted(errno) || errno == EAGAIN ? DNS_OVERLOADED : DNS_UNREACHABLE,
         event);
}

static void open_socket(struct dns_channel *channel, enum dns_channel_state state,
                        struct dns_event *event)
{
    const struct endpoint *address = &channel->server->address;
    const int type = state == CHANNEL_UDP ? SOCK_DGRAM : SOCK_STREAM;
    channel->fd =
        system_move_fd_up(socket(address->any.sa_family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    channel->received = strbuf_growing(LENGTH_PREFIX + UINT16_MAX);
    if (channel->fd >= 0)
        channel->state = state;
    if (channel->fd < 0 ||
        (connect(channel->fd, &address->any, address->size) != 0 && errno != EINPROGRESS))
        fail_by_errno(channel, event);
}

static void add_transmission(struct dns_channel *channel, bool edns, usec_t now)
{
    assert(channel->count < DNS_MAX_TRANSMISSIONS);
    channel->transmissions[channel->count++] =
        (struct dns_transmission){(uint16_t)system_random(), edns, now};
}

/* Sends the latest transmission. */
static void transmit(struct dns_channel *channel, const struct dns_query *query,
                     struct dns_event *event)
{
    const struct dns_transmission *latest = &channel->transmissions[channel->count - 1];
    char storage[LENGTH_PREFIX + DNS_QUERY_MAX + 1];
    struct strbuf framed = STRBUF_ON(storage);
    strbuf_add(&framed, SPAN("\0\0"));
    dns_query_encode(query, latest->id, latest->edns, &framed);
    const size_t len = framed.len - LENGTH_PREFIX;
    storage[0] = (char)(len >> 8);
    storage[1] = (char)len;
    const struct span bytes =
        span_skip(strbuf_span(&framed), channel->state == CHANNEL_UDP ? LENGTH_PREFIX : 0);
    channel->server->queries++;
    const ssize_t sent = send(channel->fd, bytes.ptr, bytes.len, MSG_NOSIGNAL);
    if (sent < 0)
        fail_by_errno(channel, event);
    else if ((size_t)sent < bytes.len) /* A new connection has room for far more than a query. */
        fail(channel, DNS_OVERLOADED, event);
}

void dns_channel_send_udp(struct dns_channel *channel, const struct dns_query *query, bool edns,
                          usec_t now, struct dns_event *event)
{
    event->kind = EVENT_NONE;
    add_transmission(channel, edns, now);
    if (channel->state == CHANNEL_CLOSED)
        open_socket(channel, CHANNEL_UDP, event);
    if (channel->state == CHANNEL_UDP)
        transmit(channel, query, event);
}

void dns_channel_send_tcp(struct dns_channel *channel, usec_t now, struct dns_event *event)
{
    assert(channel->state == CHANNEL_CLOSED);
    event->kind = EVENT_NONE;
    add_transmission(channel, false, now);
    open_socket(channel, CHANNEL_CONNECTING, event);
}

struct pollfd dns_channel_watch(const struct dns_channel *channel)
{
    return (struct pollfd){.fd = channel->fd,
                           .events = channel->state == CHANNEL_CONNECTING ? POLLOUT : POLLIN};
}

static void take_packet(struct dns_channel *channel, struct span packet,
                        const struct dns_query *query, struct dns_event *event)
{
    for (unsigned i = 0; i < channel->count; i++) {
        dns_reply_decode(packet, query, channel->transmissions[i].id, &event->reply);
        if (event->reply.kind != REPLY_UNRELATED) {
            event->kind = EVENT_REPLY;
            event->answered = channel->transmissions[i];
            event->reply_size = packet.len;
            return;
        }
    }
    if (channel->state == CHANNEL_TCP)
        fail(channel, DNS_MALFORMED, event);
}

static void take_tcp_bytes(struct dns_channel *channel, struct span bytes,
                           const struct dns_query *query, struct dns_event *event)
{
    struct strbuf *received = &channel->received;
    channel->server->partial_bytes -= received->len;
    strbuf_add(received, span_head(bytes, received->limit - received->len));
    channel->server->partial_bytes += received->len;
    const struct span message = span_skip(strbuf_span(received), LENGTH_PREFIX);
    const size_t len = received->len < LENGTH_PREFIX
                           ? SIZE_MAX
                           : (size_t)(uint8_t)received->data[0] << 8 | (uint8_t)received->data[1];
    if (message.len >= len)
        take_packet(channel, span_head(message, len), query, event);
    else if (received->overflow || channel->server->partial_bytes > MAX_PARTIAL_BYTES)
        fail(channel, DNS_OVERLOADED, event);
    else if (bytes.len == 0) /* The server has closed the connection. */
        fail(channel, DNS_UNREACHABLE, event);
}

void dns_channel_advance(struct dns_channel *channel, const struct dns_query *query,
                         struct dns_event *event)
{
    char buffer[LENGTH_PREFIX + UINT16_MAX];
    event->kind = EVENT_NONE;
    if (channel->state == CHANNEL_CONNECTING) {
        channel->state = CHANNEL_TCP;
        transmit(channel, query, event); /* Sending also reports a failed connection. */
        return;
    }
    for (int i = 0; i < PACKETS_PER_TURN && event->kind == EVENT_NONE; i++) {
        const ssize_t got = recv(channel->fd, buffer, sizeof buffer, 0);
        if (got < 0 && (errno == EAGAIN || errno == EINTR))
            break;
        if (got < 0)
            fail_by_errno(channel, event);
        else if (channel->state == CHANNEL_UDP)
            take_packet(channel, (struct span){buffer, (size_t)got}, query, event);
        else
            take_tcp_bytes(channel, (struct span){buffer, (size_t)got}, query, event);
    }
}
