/*
 * The TCP connections to the name servers, and how clients share them.
 *
 * A resolver serves few TCP clients: Unbound serves ten. We therefore open at most
 * DNS_CONNECTIONS_PER_SERVER, and put many queries on each. A sender decides whether its queries
 * are ever answered, so these rules keep one client's queries from holding up another's:
 *
 * - A client has at most DNS_TCP_QUERIES_PER_CLIENT unanswered queries at a server.
 * - A client opens a connection only while it uses fewer connections than may still be opened.
 * - Some servers, such as dnsmasq, answer in order. There, a query that has stood behind a silent
 *   query for half a second moves to another connection.
 * - If a client has found no place for half a second, it takes over the connection that has been
 *   silent for longest. The queries on that connection are sent again.
 *
 * The pool owns its connections, and borrows each query until dns_tcp_end(). Only the I/O thread
 * may use the pool. No function blocks.
 */
#ifndef SPFGATE_DNS_TCP_H
#define SPFGATE_DNS_TCP_H

#include "lib/dns/connection.h"

enum {
    DNS_CONNECTIONS_PER_SERVER = 4,
    DNS_TCP_SOCKETS = DNS_CONNECTIONS_PER_SERVER * DNS_MAX_SERVERS,
    DNS_TCP_QUERIES_PER_CLIENT = 16,
};

struct dns_tcp {
    TAILQ_HEAD(, dns_tcp_query) queries; /* The queries that are not TCP_UNUSED, oldest first. */
    struct dns_connection connections[DNS_TCP_SOCKETS];
};

void dns_tcp_init(struct dns_tcp *tcp);
/* Every query must have been ended. */
void dns_tcp_free(struct dns_tcp *tcp);

/* The query must be TCP_UNUSED. It is sent by a later dns_tcp_dispatch(). */
void dns_tcp_begin(struct dns_tcp *tcp, struct dns_tcp_query *query, usec_t now);
/* Makes the query TCP_UNUSED, whatever its state. An answer that is still in its event is freed. */
void dns_tcp_end(struct dns_tcp *tcp, struct dns_tcp_query *query);

/*
 * Sends the queries that may be sent, and closes the connections that are of no more use. Call it
 * before each poll(). Returns the time at which poll() must end.
 */
usec_t dns_tcp_dispatch(struct dns_tcp *tcp, usec_t now);
/* Writes at most DNS_TCP_SOCKETS entries, and returns their count. */
size_t dns_tcp_watch(const struct dns_tcp *tcp, struct pollfd *fds);
/* After poll(), takes the entries that dns_tcp_watch() wrote, and returns their count. */
size_t dns_tcp_advance(struct dns_tcp *tcp, const struct pollfd *fds, usec_t now);

#endif
