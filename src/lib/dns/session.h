/*
 * The DNS work of one transaction. A session runs a step, asks the questions whose answers the step
 * lacked, waits, and runs the step again until it is complete. A step may store what it has
 * completed, but must be safe to repeat.
 *
 * A step that the cache can complete makes no system call and allocates nothing. For each question
 * that it asks, the session keeps a pin, which then holds the answer. No question is therefore
 * asked twice, even if its answer expires at once or is evicted.
 * A session belongs to one thread at a time, and must not move in memory while it has pins.
 */
#ifndef SPFGATE_DNS_SESSION_H
#define SPFGATE_DNS_SESSION_H

#include "lib/dns/resolver.h"
#include "lib/util/ip.h"

enum {
    /* How many questions may have been asked ahead and not yet needed, for each dns_source.budget.
     * Renewing an answer that an earlier check needed does not count. */
    DNS_AHEAD_BUDGET = 10,
    DNS_PIN_BUCKETS = 16,
};

/* Returns whether it had all it needed. It runs as a cache reader, so it must not block. */
typedef bool dns_step(void *context, const struct dns_source *source);

struct dns_timeouts {
    usec_t deadline;
    usec_t stale_after; /* how long a question may be out before an expired answer serves */
    /* Called before the thread first blocks; if it fails, that is overload. May be NULL. */
    bool (*before_wait)(void);
};

struct dns_session {
    struct dns_resolver *resolver;
    unsigned queries;       /* questions that the cache could not answer */
    struct dns_basis basis; /* of all its steps together */

    /* The rest is private. */
    struct dns_waiter waiter;
    struct dns_pin *pins[DNS_PIN_BUCKETS];
    bool hurried; /* an expired answer has had to serve */
};

void dns_session_init(struct dns_session *session, struct dns_resolver *resolver);
/* From now on the session gets only this client's share of the limits. Call it between steps. */
void dns_session_set_client(struct dns_session *session, const struct ip *client);
/* Leaves the session as new. Questions in flight go on, for the cache. */
void dns_session_clear(struct dns_session *session);

/* Call it when the next step may be long in coming. It lets go of all but a few small answers. */
void dns_session_park(struct dns_session *session);

/*
 * Makes `answer` this session's answer to `question`, and takes over the reference. Such a session
 * is not to be parked.
 */
bool dns_session_preset(struct dns_session *session, const struct dns_question *question,
                        struct dns_answer *answer);

/*
 * Runs the step once and starts its questions, without waiting. Returns what the step does.
 * With an `urgency` of DNS_AHEAD, none of them takes the room that is kept for needed ones.
 */
bool dns_session_try(struct dns_session *session, dns_step *step, void *context,
                     enum dns_need urgency, usec_t stale_after, usec_t now);

/*
 * Runs the step until it is complete. At the deadline, or if it may not wait, each missing answer
 * becomes DNS_OUT_OF_TIME or DNS_OVERLOADED, so the step's last run is always complete.
 */
void dns_session_run(struct dns_session *session, dns_step *step, void *context,
                     const struct dns_timeouts *timeouts);

#endif
