/*
 * An exchange puts one question to the servers in turn, until a server answers or the timeout
 * passes. Each server gets its first try before any server gets a second. A server that was asked
 * earlier may still answer first.
 *
 * An exchange holds a reference to each of its servers. If no server answers, the exchange's answer
 * is a failure. Only the I/O thread may use an exchange. No function blocks.
 */
#ifndef SPFGATE_DNS_EXCHANGE_H
#define SPFGATE_DNS_EXCHANGE_H

#include "lib/dns/attempt.h"

enum { DNS_EXCHANGE_SOCKETS = DNS_MAX_SERVERS };

struct dns_exchange_options {
    struct dns_tcp *tcp; /* Borrowed. */
    usec_t timeout;
    usec_t longest_first_wait; /* NEVER means that the caller sets no limit. */
    bool tcp_only;
    /* The question is our own, and tests which transport works. It asks for a large reply. */
    bool tests_path;
};

struct dns_exchange {
    /* NULL until the exchange is over. The exchange's owner then takes this reference. */
    struct dns_answer *answer;
    usec_t next_timer;
    /* After an answer: the transport that got a reply where the transports before it did not. */
    enum dns_transport fallback;

    /* The rest is private. */
    struct dns_query_plan plan;
    usec_t next_server_at;
    struct dns_attempt *latest; /* The attempt that was started last. */
    size_t count;
    struct dns_attempt attempts[];
};

/*
 * The servers are tried in order. A server that is down is tried only if all the servers are down.
 * Returns NULL if memory runs out.
 */
struct dns_exchange *dns_exchange_start(const struct dns_question *question,
                                        struct dns_server *const *servers, size_t server_count,
                                        const struct dns_exchange_options *options, usec_t now);
void dns_exchange_free(struct dns_exchange *exchange);
/* From now on the question takes this client's share of TCP. At first it has no client. */
void dns_exchange_set_client(struct dns_exchange *exchange, uint64_t client);

/* Writes at most DNS_EXCHANGE_SOCKETS entries, and returns their count. */
size_t dns_exchange_watch(const struct dns_exchange *exchange, struct pollfd *fds);
/*
 * After poll() and dns_tcp_advance(), takes the entries that dns_exchange_watch() wrote, and
 * returns their count. It also does the work that is due at `next_timer`.
 */
size_t dns_exchange_advance(struct dns_exchange *exchange, const struct pollfd *fds, usec_t now);

#endif
