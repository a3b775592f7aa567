#include "lib/dns/tcp.h"

#include <assert.h>
#include <errno.h>

#define PATIENCE (500 * MILLISECOND)
/* RFC 7766 section 6.2.3 asks a client to keep an idle connection only briefly. */
#define IDLE_TIME SECOND
/* How often the queries that cannot go ahead are looked at again. */
#define REVIEW_INTERVAL (50 * MILLISECOND)

/* A server's connections, as one client's query finds them. Each pointer may be NULL. */
struct choices {
    unsigned open;
    unsigned used_by_client;
    unsigned queries_of_client;
    bool client_is_first_somewhere;
    struct dns_connection *unopened;
    struct dns_connection *idle;
    struct dns_connection *own;       /* It has room, and carries a query of the client. */
    struct dns_connection *liveliest; /* It has room, and made progress last. */
    struct dns_connection *most_silent;
};

void dns_tcp_init(struct dns_tcp *tcp)
{
    *tcp = (struct dns_tcp){0};
    TAILQ_INIT(&tcp->queries);
}

void dns_tcp_free(struct dns_tcp *tcp)
{
    assert(TAILQ_EMPTY(&tcp->queries));
    for (size_t i = 0; i < DNS_TCP_SOCKETS; i++)
        if (tcp->connections[i].state != CONNECTION_CLOSED)
            dns_connection_close(&tcp->connections[i], 0);
}

void dns_tcp_begin(struct dns_tcp *tcp, struct dns_tcp_query *query, usec_t now)
{
    assert(query->state == TCP_UNUSED);
    query->state = TCP_WAITING;
    query->since = now;
    TAILQ_INSERT_TAIL(&tcp->queries, query, link);
}

void dns_tcp_end(struct dns_tcp *tcp, struct dns_tcp_query *query)
{
    if (query->state == TCP_UNUSED)
        return;
    if (query->state == TCP_SENT)
        dns_connection_abandon(query);
    if (query->event.kind == EVENT_REPLY)
        dns_answer_release(query->event.reply.answer);
    query->event.kind = EVENT_NONE;
    query->state = TCP_UNUSED;
    TAILQ_REMOVE(&tcp->queries, query, link);
}

/* Whether a query on this connection may wait in vain, because an earlier query is silent. */
static bool may_be_blocked(const struct dns_connection *connection, usec_t now)
{
    return !connection->server->answers_in_any_order && now >= connection->last_progress + PATIENCE;
}

static void consider(struct choices *choices, struct dns_connection *connection, uint64_t client,
                     usec_t now)
{
    unsigned of_client = 0;
    choices->open++;
    if (connection->count == 0) {
        choices->idle = connection;
        return;
    }
    for (size_t i = 0; i < connection->count; i++)
        if (connection->outstanding[i].client == client)
            of_client++;
    choices->queries_of_client += of_client;
    if (of_client > 0)
        choices->used_by_client++;
    choices->client_is_first_somewhere |= connection->outstanding[0].client == client;
    if (choices->most_silent == NULL ||
        connection->last_progress < choices->most_silent->last_progress)
        choices->most_silent = connection;
    if (connection->count == DNS_QUERIES_PER_CONNECTION || may_be_blocked(connection, now))
        return;
    if (of_client > 0)
        choices->own = connection;
    if (choices->liveliest == NULL || connection->last_progress > choices->liveliest->last_progress)
        choices->liveliest = connection;
}

static struct choices choices_for(struct dns_tcp *tcp, const struct dns_tcp_query *query,
                                  usec_t now)
{
    struct choices choices = {0};
    for (size_t i = 0; i < DNS_TCP_SOCKETS; i++) {
        struct dns_connection *connection = &tcp->connections[i];
        if (connection->state == CONNECTION_CLOSED)
            choices.unopened = connection;
        else if (connection->server == query->server)
            consider(&choices, connection, *query->client, now);
    }
    return choices;
}

/*
 * Returns the connection for the query, or NULL if the query must wait. A closed connection is to
 * be opened. The client 0 stands for the tools, which have the servers to themselves.
 */
static struct dns_connection *choose(struct dns_tcp *tcp, const struct dns_tcp_query *query,
                                     usec_t now)
{
    const struct choices choices = choices_for(tcp, query, now);
    const bool has_share = *query->client != 0;
    const bool is_overdue = now >= query->since + PATIENCE;
    const unsigned may_open = DNS_CONNECTIONS_PER_SERVER - choices.open;
    if (has_share && choices.queries_of_client >= DNS_TCP_QUERIES_PER_CLIENT)
        return NULL;
    if (choices.own != NULL && !is_overdue)
        return choices.own;
    if (choices.idle != NULL)
        return choices.idle;
    if (may_open > (has_share ? choices.used_by_client : 0))
        return choices.unopened;
    /* A query that is overdue at a server that answers in order needs a connection of its own. */
    if (!is_overdue || query->server->answers_in_any_order) {
        if (choices.own != NULL)
            return choices.own;
        if (choices.liveliest != NULL)
            return choices.liveliest;
    }
    if (!is_overdue || choices.client_is_first_somewhere || choices.most_silent == NULL ||
        now < choices.most_silent->last_progress + PATIENCE / 2)
        return choices.own;
    dns_connection_close(choices.most_silent, now);
    return choices.most_silent;
}

static bool should_move(const struct dns_tcp_query *query, usec_t now)
{
    return query->connection->outstanding[0].query != query &&
           may_be_blocked(query->connection, now) && now >= query->since + PATIENCE &&
           query->transmissions < DNS_MAX_TRANSMISSIONS;
}

static void place(struct dns_tcp *tcp, struct dns_tcp_query *query, usec_t now)
{
    if (query->transmissions == DNS_MAX_TRANSMISSIONS) {
        /* Other clients have taken the query's connection each time. */
        dns_tcp_query_fail(query, DNS_OVERLOADED);
        return;
    }
    struct dns_connection *connection = choose(tcp, query, now);
    if (connection == NULL)
        return;
    if (query->state == TCP_SENT)
        dns_connection_abandon(query);
    if (connection->state == CONNECTION_CLOSED &&
        !dns_connection_open(connection, query->server, now)) {
        query->transmissions++;
        dns_tcp_query_fail(query, dns_transport_error(errno));
        return;
    }
    dns_connection_send(connection, query, now);
}

/* Returns when the connection is to be closed, unless it gets a further query. */
static usec_t end_of_use(const struct dns_connection *connection)
{
    for (size_t i = 0; i < connection->count; i++)
        if (connection->outstanding[i].query != NULL)
            return NEVER;
    return connection->count > 0 ? 0 : connection->last_progress + IDLE_TIME;
}

static usec_t close_unused(struct dns_tcp *tcp, usec_t now)
{
    usec_t next = NEVER;
    for (size_t i = 0; i < DNS_TCP_SOCKETS; i++) {
        struct dns_connection *connection = &tcp->connections[i];
        if (connection->state == CONNECTION_CLOSED)
            continue;
        const usec_t end = end_of_use(connection);
        if (now >= end)
            dns_connection_close(connection, now);
        else
            next = clock_min(next, end);
    }
    return next;
}

usec_t dns_tcp_dispatch(struct dns_tcp *tcp, usec_t now)
{
    usec_t next = close_unused(tcp, now);
    for (struct dns_tcp_query *query = TAILQ_FIRST(&tcp->queries); query != NULL;
         query = TAILQ_NEXT(query, link)) {
        if (query->state == TCP_WAITING || (query->state == TCP_SENT && should_move(query, now)))
            place(tcp, query, now);
        next = clock_min(next, query->state == TCP_OVER ? now : now + REVIEW_INTERVAL);
    }
    return next;
}

size_t dns_tcp_watch(const struct dns_tcp *tcp, struct pollfd *fds)
{
    size_t count = 0;
    for (size_t i = 0; i < DNS_TCP_SOCKETS; i++)
        if (tcp->connections[i].state != CONNECTION_CLOSED)
            fds[count++] = dns_connection_watch(&tcp->connections[i]);
    return count;
}

size_t dns_tcp_advance(struct dns_tcp *tcp, const struct pollfd *fds, usec_t now)
{
    size_t count = 0;
    for (size_t i = 0; i < DNS_TCP_SOCKETS; i++)
        if (tcp->connections[i].state != CONNECTION_CLOSED && fds[count++].revents != 0)
            dns_connection_advance(&tcp->connections[i], now);
    return count;
}
