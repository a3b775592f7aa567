/*
 * An attempt puts one question to one server. It decides which transport to try next, and when.
 *
 * It sends the query over UDP twice with EDNS and once without, and then tries TCP. The reason is
 * that firewalls and old forwarders drop EDNS queries or large replies. An error in reply to EDNS
 * leads to a plain query at once. A truncated or damaged reply leads to TCP. A closed port is tried
 * again after a pause, because the server may be restarting. A server that refuses the query is
 * asked again after a pause, because it may be busy. The reply to an earlier query is still
 * accepted if it arrives first.
 *
 * An attempt owns its UDP socket, and borrows its server and its plan. It must not move in memory.
 * When it gives up, its state is ATTEMPT_FAILED and `failure` says why. Only the I/O thread may use
 * an attempt. No function blocks.
 */
#ifndef SPFGATE_DNS_ATTEMPT_H
#define SPFGATE_DNS_ATTEMPT_H

#include "lib/dns/tcp.h"
#include "lib/dns/udp.h"

/* What the attempts of one question share. */
struct dns_query_plan {
    /* The name in the question. The name in the query differs after a CNAME. */
    struct dns_name name;
    struct dns_query query;
    struct dns_tcp *tcp;
    uint64_t client; /* A hash of the client whose share of TCP the question takes, or 0. */
    usec_t timeout;
    usec_t deadline;
    /* The longest wait before the query is sent again, to the same server or to the next. */
    usec_t longest_first_wait;
    bool tcp_only;
    bool tests_path; /* Every transport is tried in order, whatever is known of the server. */
};

enum dns_attempt_state { ATTEMPT_UNUSED, ATTEMPT_RUNNING, ATTEMPT_FAILED };

enum dns_tcp_reason {
    TCP_NOT_WANTED,
    TCP_AS_TRIAL,   /* UDP has had all its tries without a reply. */
    TCP_AS_LEARNED, /* The server is known not to answer over UDP. */
    TCP_AS_NEEDED,  /* The reply does not fit UDP, or the settings want TCP. */
};

struct dns_attempt {
    struct dns_server *server;
    enum dns_attempt_state state;
    enum dns_status failure; /* The latest error, or DNS_TIMEOUT if there has been no error yet. */
    usec_t next_try;         /* When to call dns_attempt_send() again, or NEVER. */
    /* After an answer: the transport that got a reply where the transports before it did not. */
    enum dns_transport fallback;

    /* The rest is private. */
    const struct dns_query_plan *plan;
    struct dns_udp udp;
    struct dns_tcp_query tcp;
    enum dns_transport transport; /* The transport for the next try. */
    enum dns_tcp_reason tcp_reason;
    unsigned refusals; /* How often the server has been taken for busy. */
};

void dns_attempt_init(struct dns_attempt *attempt, struct dns_server *server,
                      const struct dns_query_plan *plan);
/* Makes the first try, or the next. */
void dns_attempt_send(struct dns_attempt *attempt, usec_t now);
/* Writes one entry if the attempt has a UDP socket. Returns the number of entries. */
size_t dns_attempt_watch(const struct dns_attempt *attempt, struct pollfd *fds);
/* After poll() and dns_tcp_advance(), tells whether dns_attempt_advance() has work to do. */
bool dns_attempt_has_news(const struct dns_attempt *attempt, const struct pollfd *fds);
/* Returns true if `reply` is now a REPLY_ANSWER or a REPLY_ALIAS. */
bool dns_attempt_advance(struct dns_attempt *attempt, const struct pollfd *fds, usec_t now,
                         struct dns_reply *reply);
/* Closes the UDP socket, and ends the query over TCP. */
void dns_attempt_close(struct dns_attempt *attempt);

#endif
