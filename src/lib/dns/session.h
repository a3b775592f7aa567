/*
 * The DNS work of one transaction. A session runs a step, and asks the questions whose answers the
 * step lacked. It then waits and runs the step again, until the step is complete. A step may store
 * what it has completed, but must be safe to repeat. A timeout or an overload reaches the step as a
 * failed answer.
 *
 * A step that the cache can complete makes no system call and allocates nothing. For each question
 * that it asks, the session keeps a pin: a small record that holds the answer once it arrives. No
 * question is therefore asked twice, even if its answer expires at once or is evicted.
 *
 * A session owns its pins and borrows its resolver. It belongs to one thread at a time, and must
 * not move in memory while it has pins.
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

/*
 * A step returns whether it had all the answers that it needed. It runs as a cache reader, so it
 * must not block.
 */
typedef bool dns_step(void *context, const struct dns_source *source);

struct dns_timeouts {
    usec_t deadline;
    usec_t stale_after; /* How long a question may be in flight before an expired answer is used. */
    /* Called before the thread first blocks. A false result counts as overload. May be NULL. */
    bool (*before_wait)(void);
};

struct dns_session {
    struct dns_resolver *resolver;
    unsigned queries;       /* The number of questions that the cache could not answer. */
    struct dns_basis basis; /* The basis of all the session's steps together. */

    /* The rest is private. */
    struct dns_waiter waiter;
    struct dns_pin *pins[DNS_PIN_BUCKETS];
    bool used_stale_answer; /* An expired answer has been used because DNS was slow. */
};

void dns_session_init(struct dns_session *session, struct dns_resolver *resolver);
/* From now on the session gets only this client's share of the limits. Call it between steps. */
void dns_session_set_client(struct dns_session *session, const struct ip *client);
/* Resets the session to its initial state. Questions in flight go on, and fill the cache. */
void dns_session_clear(struct dns_session *session);

/*
 * Call this function when the next step may be long in coming. The session keeps its answers only
 * if they are few and small. Otherwise it relies on the cache for them, even after they expire.
 */
void dns_session_park(struct dns_session *session);

/*
 * Makes `answer` this session's answer to `question`, and takes over the reference. A session with
 * a preset answer must not be parked.
 */
bool dns_session_preset(struct dns_session *session, const struct dns_question *question,
                        struct dns_answer *answer);

/*
 * Runs the step once and starts its questions, without waiting. Returns whether the step was
 * complete. If `urgency` is DNS_AHEAD, no question takes the room that is kept for needed
 * questions.
 */
bool dns_session_try(struct dns_session *session, dns_step *step, void *context,
                     enum dns_need urgency, usec_t stale_after, usec_t now);

/*
 * Runs the step until it is complete. At the deadline, each missing answer becomes DNS_OUT_OF_TIME.
 * If the session may not wait, each missing answer becomes DNS_OVERLOADED. The step's last run is
 * therefore always complete.
 */
void dns_session_run(struct dns_session *session, dns_step *step, void *context,
                     const struct dns_timeouts *timeouts);

#endif
