/*
 * An attempt puts one question to one server. It decides which transport to try next, and when.
 *
 * It sends the query over UDP twice with EDNS and once without, and then tries TCP. The reason is
 * that firewalls and old forwarders drop EDNS queries or large replies. An error in reply to EDNS
 * leads to a plain query at once. A truncated or damaged reply leads to TCP. A closed port is tried
 * again after a pause, because the server may be restarting. The reply to an earlier query is still
 * accepted if it arrives first.
 *
 * An attempt owns its sockets and borrows its server. When it gives up, its state is ATTEMPT_FAILED
 * and `failure` says why. Only the I/O thread may use an attempt. No function blocks.
 */
#ifndef SPFGATE_DNS_ATTEMPT_H
#define SPFGATE_DNS_ATTEMPT_H

#include "lib/dns/channel.h"

enum { DNS_ATTEMPT_SOCKETS = 2 };

/* What the attempts of one question share. */
struct dns_query_plan {
    /* The name in the question. The name in the query differs after a CNAME. */
    struct dns_name name;
    struct dns_query query;
    usec_t timeout;
    usec_t deadline;
    /* The longest wait before the query is sent again, to the same server or to the next. */
    usec_t longest_first_wait;
    bool tcp_only;
};

enum dns_attempt_state { ATTEMPT_UNUSED, ATTEMPT_RUNNING, ATTEMPT_FAILED };

struct dns_attempt {
    struct dns_server *server;
    enum dns_attempt_state state;
    enum dns_status failure; /* The latest error, or DNS_TIMEOUT if there has been no error yet. */
    usec_t next_try;         /* When to call dns_attempt_send() again, or NEVER. */

    /* The rest is private. */
    struct dns_channel udp;
    struct dns_channel tcp;
    enum dns_transport transport; /* The transport for the next try. */
    /* The error that the server gave to a query with EDNS, or DNS_FOUND if it gave none. */
    enum dns_status edns_error;
    /* An answer that is passed on at next_try, unless a better answer arrives first. */
    struct dns_event held;
    bool udp_replied;
    bool needs_tcp; /* The reply does not fit UDP, or the settings want TCP. */
    bool tcp_is_trial;
};

/* Borrows `server`. */
void dns_attempt_init(struct dns_attempt *attempt, struct dns_server *server);
/* Makes the first try, or the next. */
void dns_attempt_send(struct dns_attempt *attempt, const struct dns_query_plan *plan, usec_t now);
/* Writes at most DNS_ATTEMPT_SOCKETS entries, and returns their count. */
size_t dns_attempt_watch(const struct dns_attempt *attempt, struct pollfd *fds);
/*
 * After poll(), takes the entries that dns_attempt_watch() wrote. Returns true if `reply` is now a
 * REPLY_ANSWER or a REPLY_ALIAS.
 */
bool dns_attempt_advance(struct dns_attempt *attempt, const struct pollfd *fds,
                         const struct dns_query_plan *plan, usec_t now, struct dns_reply *reply);
/* Closes the attempt's sockets, and drops any answer that it holds. */
void dns_attempt_close(struct dns_attempt *attempt);

#endif
