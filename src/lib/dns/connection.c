#include "lib/dns/connection.h"

#include "lib/util/system.h"

#include <assert.h>
#include <errno.h>
#include <netinet/tcp.h>
#include <string.h>
#include <unistd.h>

enum { LENGTH_PREFIX = 2, REPLIES_PER_TURN = 8 };

void dns_tcp_query_fail(struct dns_tcp_query *query, enum dns_status error)
{
    query->state = TCP_OVER;
    query->event.kind = EVENT_ERROR;
    query->event.error = error;
}

bool dns_connection_open(struct dns_connection *connection, struct dns_server *server, usec_t now)
{
    const int on = 1;
    const int fd = dns_transport_connect(server, SOCK_STREAM);
    if (fd < 0)
        return false;
    /* Otherwise a query would wait until the server has acknowledged the previous query. */
    (void)setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    *connection =
        (struct dns_connection){.state = CONNECTION_CONNECTING,
                                .server = dns_server_hold(server),
                                .fd = fd,
                                .last_progress = now,
                                .unsent = strbuf_growing((size_t)DNS_QUERIES_PER_CONNECTION *
                                                         (LENGTH_PREFIX + DNS_QUERY_MAX)),
                                .received = strbuf_growing(LENGTH_PREFIX + UINT16_MAX)};
    return true;
}

void dns_connection_close(struct dns_connection *connection, usec_t now)
{
    /* After an orderly close, a server keeps the connection until it has answered every query. */
    const struct linger reset = {.l_onoff = 1, .l_linger = 0};
    if (connection->count > 0)
        (void)setsockopt(connection->fd, SOL_SOCKET, SO_LINGER, &reset, sizeof reset);
    for (size_t i = 0; i < connection->count; i++) {
        struct dns_tcp_query *query = connection->outstanding[i].query;
        if (query != NULL) {
            query->state = TCP_WAITING;
            query->since = now;
        }
    }
    close(connection->fd);
    strbuf_free(&connection->unsent);
    strbuf_free(&connection->received);
    dns_server_release(connection->server);
    *connection = (struct dns_connection){.state = CONNECTION_CLOSED};
}

static void fail(struct dns_connection *connection, enum dns_status error, usec_t now)
{
    /*
     * A server may close a working connection at any time, as dnsmasq does after 100 queries. The
     * server has then not seen the remaining queries, so their transmissions do not count.
     */
    const bool has_ended = connection->state == CONNECTION_WORKING && error == DNS_UNREACHABLE;
    for (size_t i = 0; i < connection->count; i++) {
        struct dns_outstanding *outstanding = &connection->outstanding[i];
        if (outstanding->query != NULL && has_ended) {
            outstanding->query->transmissions--;
        } else if (outstanding->query != NULL) {
            dns_tcp_query_fail(outstanding->query, error);
            outstanding->query = NULL;
        }
    }
    dns_connection_close(connection, now);
}

static size_t find_id(const struct dns_connection *connection, uint16_t id)
{
    size_t place = 0;
    while (place < connection->count && connection->outstanding[place].transmission.id != id)
        place++;
    return place;
}

void dns_connection_send(struct dns_connection *connection, struct dns_tcp_query *query, usec_t now)
{
    char storage[DNS_QUERY_MAX + 1];
    struct strbuf packet = STRBUF_ON(storage);
    uint16_t id;
    assert(connection->count < DNS_QUERIES_PER_CONNECTION);
    do
        id = (uint16_t)system_random();
    while (find_id(connection, id) < connection->count);
    if (connection->count == 0)
        connection->last_progress = now;
    connection->outstanding[connection->count++] =
        (struct dns_outstanding){{id, TRANSPORT_TCP, now}, *query->client, query};
    connection->server->queries++;
    query->state = TCP_SENT;
    query->connection = connection;
    query->since = now;
    query->transmissions++;
    dns_query_encode(query->query, id, false, &packet);
    strbuf_addc(&connection->unsent, (char)(packet.len >> 8));
    strbuf_addc(&connection->unsent, (char)packet.len);
    strbuf_add(&connection->unsent, strbuf_span(&packet));
    if (connection->unsent.overflow)
        fail(connection, DNS_OVERLOADED, now);
}

void dns_connection_abandon(struct dns_tcp_query *query)
{
    struct dns_connection *connection = query->connection;
    for (size_t i = 0; i < connection->count; i++)
        if (connection->outstanding[i].query == query)
            connection->outstanding[i].query = NULL;
    query->state = TCP_WAITING;
}

struct pollfd dns_connection_watch(const struct dns_connection *connection)
{
    return (struct pollfd){.fd = connection->fd,
                           .events = connection->unsent.len > 0 ? POLLIN | POLLOUT : POLLIN};
}

static size_t read_short(struct span bytes)
{
    return (size_t)(uint8_t)bytes.ptr[0] << 8 | (uint8_t)bytes.ptr[1];
}

static void pass_on_reply(const struct dns_outstanding *outstanding, struct span packet)
{
    struct dns_tcp_query *query = outstanding->query;
    query->state = TCP_OVER;
    query->event.kind = EVENT_REPLY;
    query->event.answered = outstanding->transmission;
    dns_reply_decode(packet, query->query, outstanding->transmission.id, &query->event.reply);
    if (query->event.reply.kind == REPLY_UNRELATED)
        dns_tcp_query_fail(query, DNS_MALFORMED);
}

static void take_packet(struct dns_connection *connection, struct span packet, usec_t now)
{
    const size_t place =
        packet.len >= 2 ? find_id(connection, (uint16_t)read_short(packet)) : connection->count;
    if (place == connection->count) {
        fail(connection, DNS_MALFORMED, now);
        return;
    }
    struct dns_outstanding *outstanding = &connection->outstanding[place];
    if (outstanding->query != NULL)
        pass_on_reply(outstanding, packet);
    memmove(outstanding, outstanding + 1, (--connection->count - place) * sizeof *outstanding);
    connection->server->answers_in_any_order |= place > 0;
    connection->state = CONNECTION_WORKING;
    connection->last_progress = now;
    strbuf_rewind(&connection->received, 0);
}

/* Returns the bytes that are missing from the length prefix, or else from the reply after it. */
static size_t missing_bytes(const struct strbuf *received)
{
    if (received->len < LENGTH_PREFIX)
        return LENGTH_PREFIX - received->len;
    return LENGTH_PREFIX + read_short(strbuf_span(received)) - received->len;
}

static void receive(struct dns_connection *connection, usec_t now)
{
    char buffer[UINT16_MAX];
    struct strbuf *received = &connection->received;
    for (int replies = 0; replies < REPLIES_PER_TURN && connection->state != CONNECTION_CLOSED;) {
        const ssize_t got = recv(connection->fd, buffer, missing_bytes(received), 0);
        if (got < 0 && (errno == EAGAIN || errno == EINTR))
            return;
        if (got <= 0) {
            fail(connection, got < 0 ? dns_transport_error(errno) : DNS_UNREACHABLE, now);
            return;
        }
        strbuf_add(received, (struct span){buffer, (size_t)got});
        if (received->overflow) {
            fail(connection, DNS_OVERLOADED, now);
        } else if (missing_bytes(received) == 0) {
            take_packet(connection, span_skip(strbuf_span(received), LENGTH_PREFIX), now);
            replies++;
        }
    }
}

/* If sending fails, receiving fails too. Replies that came before the failure are still taken. */
static void flush(struct dns_connection *connection)
{
    struct strbuf *unsent = &connection->unsent;
    const ssize_t sent = send(connection->fd, unsent->data, unsent->len, MSG_NOSIGNAL);
    if (sent <= 0)
        return;
    memmove(unsent->data, unsent->data + sent, unsent->len - (size_t)sent);
    strbuf_rewind(unsent, unsent->len - (size_t)sent);
}

void dns_connection_advance(struct dns_connection *connection, usec_t now)
{
    if (connection->state == CONNECTION_CONNECTING)
        connection->state = CONNECTION_UNPROVEN;
    if (connection->unsent.len > 0)
        flush(connection);
    receive(connection, now);
    /* A server that waits for our acknowledgement would hold its next reply back for 40 ms. */
    if (connection->count > 0)
        system_acknowledge_now(connection->fd);
}
