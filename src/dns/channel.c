#include "dns/channel.h"

#include "util/system.h"

#include <errno.h>
#include <unistd.h>

enum { LENGTH_PREFIX = 2, PACKETS_PER_TURN = 8 };

bool dns_channel_is_open(const struct dns_channel *channel)
{
    return channel->state != CHANNEL_UNUSED && channel->state != CHANNEL_FAILED;
}

void dns_channel_close(struct dns_channel *channel)
{
    if (dns_channel_is_open(channel))
        close(channel->fd);
    strbuf_free(&channel->received);
    channel->state = CHANNEL_UNUSED;
}

static void fail(struct dns_channel *channel, enum dns_status status)
{
    dns_channel_close(channel);
    channel->state = CHANNEL_FAILED;
    channel->failure = status;
    channel->server->failures += status != DNS_OVERLOADED;
}

static void fail_by_errno(struct dns_channel *channel)
{
    /* EAGAIN from connect() means that the local ports have run out. */
    if (system_is_exhausted(errno) || errno == EAGAIN) {
        fail(channel, DNS_OVERLOADED);
        return;
    }
    /* A server that refuses only TCP is still good for most questions. */
    if (channel->state == CHANNEL_UDP)
        dns_server_unreachable(channel->server);
    fail(channel, DNS_UNREACHABLE);
}

static bool open_socket(struct dns_channel *channel, enum dns_channel_state state)
{
    const struct endpoint *address = &channel->server->address;
    const int type = state == CHANNEL_UDP ? SOCK_DGRAM : SOCK_STREAM;
    dns_channel_close(channel);
    channel->fd = socket(address->any.sa_family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (channel->fd >= 0)
        channel->state = state;
    if (channel->fd < 0 ||
        (connect(channel->fd, &address->any, address->size) != 0 && errno != EINPROGRESS)) {
        fail_by_errno(channel);
        return false;
    }
    channel->id = (uint16_t)system_random();
    channel->received = strbuf_growing(LENGTH_PREFIX + UINT16_MAX);
    return true;
}

static void transmit(struct dns_channel *channel, const struct dns_query *query)
{
    char storage[LENGTH_PREFIX + DNS_QUERY_MAX + 1];
    struct strbuf framed = STRBUF_ON(storage);
    strbuf_add(&framed, SPAN("\0\0"));
    if (!dns_query_encode(query, channel->id, !channel->without_edns, &framed)) {
        fail(channel, DNS_OVERLOADED);
        return;
    }
    const size_t len = framed.len - LENGTH_PREFIX;
    storage[0] = (char)(len >> 8);
    storage[1] = (char)len;
    const struct span bytes =
        span_skip(strbuf_span(&framed), channel->state == CHANNEL_UDP ? LENGTH_PREFIX : 0);
    channel->server->queries++;
    const ssize_t sent = send(channel->fd, bytes.ptr, bytes.len, MSG_NOSIGNAL);
    if (sent < 0)
        fail_by_errno(channel);
    else if ((size_t)sent < bytes.len) /* a new connection has room for far more than a query */
        fail(channel, DNS_OVERLOADED);
}

void dns_channel_send(struct dns_channel *channel, const struct dns_query *query, usec_t now)
{
    if (channel->state == CHANNEL_UNUSED && open_socket(channel, CHANNEL_UDP))
        channel->sent_at = now;
    if (channel->state == CHANNEL_UDP)
        transmit(channel, query);
}

struct pollfd dns_channel_watch(const struct dns_channel *channel)
{
    return (struct pollfd){.fd = channel->fd,
                           .events = channel->state == CHANNEL_CONNECTING ? POLLOUT : POLLIN};
}

static bool take_packet(struct dns_channel *channel, struct span packet,
                        const struct dns_query *query, usec_t now, struct dns_reply *reply)
{
    const bool over_udp = channel->state == CHANNEL_UDP;
    dns_reply_decode(packet, query, channel->id, reply);
    if (reply->kind == REPLY_ANSWER || reply->kind == REPLY_ALIAS) {
        dns_server_answered(channel->server, now - channel->sent_at);
        dns_channel_close(channel);
        return true;
    }
    if (reply->kind == REPLY_NO_EDNS && !channel->without_edns) {
        channel->without_edns = true;
        dns_channel_close(channel);
        dns_channel_send(channel, query, now);
    } else if (reply->kind == REPLY_NO_EDNS || reply->kind == REPLY_FAILURE) {
        fail(channel, reply->failure);
    } else if (!over_udp) {
        fail(channel, DNS_MALFORMED);
    } else if (reply->kind == REPLY_TRUNCATED) {
        open_socket(channel, CHANNEL_CONNECTING);
    }
    return false;
}

/* Gives the message once all of it has come. */
static bool reassemble(struct dns_channel *channel, struct span *packet)
{
    if (packet->len == 0) {
        fail(channel, DNS_MALFORMED);
        return false;
    }
    struct strbuf *received = &channel->received;
    strbuf_add(received, span_head(*packet, received->limit - received->len));
    if (received->overflow) {
        fail(channel, DNS_OVERLOADED);
        return false;
    }
    if (received->len < LENGTH_PREFIX)
        return false;
    const size_t len = (size_t)(uint8_t)received->data[0] << 8 | (uint8_t)received->data[1];
    *packet = span_head(span_skip(strbuf_span(received), LENGTH_PREFIX), len);
    return packet->len == len;
}

bool dns_channel_advance(struct dns_channel *channel, const struct dns_query *query, usec_t now,
                         struct dns_reply *reply)
{
    char buffer[UINT16_MAX];
    if (channel->state == CHANNEL_CONNECTING) {
        channel->state = CHANNEL_TCP;
        transmit(channel, query); /* which also reports a failed connection */
        return false;
    }
    for (int i = 0; i < PACKETS_PER_TURN; i++) {
        if (channel->state != CHANNEL_UDP && channel->state != CHANNEL_TCP)
            break;
        const ssize_t got = recv(channel->fd, buffer, sizeof buffer, 0);
        if (got < 0) {
            if (errno != EAGAIN && errno != EINTR)
                fail_by_errno(channel);
            break;
        }
        struct span packet = {buffer, (size_t)got};
        if ((channel->state == CHANNEL_UDP || reassemble(channel, &packet)) &&
            take_packet(channel, packet, query, now, reply))
            return true;
    }
    return false;
}
