/*
 * One TCP connection to a name server. It carries many queries at once, and takes their replies in
 * any order (RFC 7766 section 6.2.1.1).
 *
 * A connection owns its socket, holds a reference to its server, and borrows its queries. When it
 * closes, each of its queries is TCP_WAITING again, or is TCP_OVER with an EVENT_ERROR. Only the
 * I/O thread may use a connection. No function blocks.
 */
#ifndef SPFGATE_DNS_CONNECTION_H
#define SPFGATE_DNS_CONNECTION_H

#include "lib/dns/transport.h"

#include <sys/queue.h>

/* Unbound stops reading from a connection that has 32 unanswered queries. */
enum { DNS_QUERIES_PER_CONNECTION = 24 };

enum dns_tcp_state {
    TCP_UNUSED,
    TCP_WAITING, /* The query waits for a place on a connection. */
    TCP_SENT,
    TCP_OVER, /* The query's event is a reply or an error. */
};

/* One query over TCP. Its owner starts with a zeroed struct, and sets the first three fields. */
struct dns_tcp_query {
    struct dns_server *server;
    const struct dns_query *query;
    /* A hash of the client whose share the query takes. It may change while the query waits. */
    const uint64_t *client;

    enum dns_tcp_state state;
    struct dns_event event;
    unsigned transmissions;
    usec_t since;                      /* When the query began to wait, or was sent. */
    struct dns_connection *connection; /* Set while the query is TCP_SENT. */
    TAILQ_ENTRY(dns_tcp_query) link;
};

/* A query that the server has been sent, and has not answered. */
struct dns_outstanding {
    struct dns_transmission transmission;
    uint64_t client;
    struct dns_tcp_query *query; /* NULL if nobody wants the reply any longer. */
};

enum dns_connection_state {
    CONNECTION_CLOSED,
    CONNECTION_CONNECTING,
    CONNECTION_UNPROVEN, /* The server has not yet answered on this connection. */
    CONNECTION_WORKING,
};

/* Start with a zeroed struct. */
struct dns_connection {
    enum dns_connection_state state;
    struct dns_server *server;
    int fd;
    usec_t last_progress; /* When the connection was opened, left its idle state, or got a reply. */
    size_t count;
    struct dns_outstanding outstanding[DNS_QUERIES_PER_CONNECTION]; /* In the order of sending. */
    struct strbuf unsent;
    struct strbuf received;
};

/* The connection must be closed. On failure it stays closed, and errno is set. */
bool dns_connection_open(struct dns_connection *connection, struct dns_server *server, usec_t now);
/* Closes the connection without blaming the server. Its queries become TCP_WAITING. */
void dns_connection_close(struct dns_connection *connection, usec_t now);

/* The connection must be open, and must have room. */
void dns_connection_send(struct dns_connection *connection, struct dns_tcp_query *query,
                         usec_t now);
/*
 * Makes a TCP_SENT query TCP_WAITING. Its place stays taken until the reply comes, because the
 * server still counts the query.
 */
void dns_connection_abandon(struct dns_tcp_query *query);

/* Returns the entry for poll(). The connection must be open. */
struct pollfd dns_connection_watch(const struct dns_connection *connection);
/* Call this function when poll() reports that the socket is ready. */
void dns_connection_advance(struct dns_connection *connection, usec_t now);

/* Makes the query TCP_OVER with an error. It must not be TCP_SENT. */
void dns_tcp_query_fail(struct dns_tcp_query *query, enum dns_status error);

#endif
