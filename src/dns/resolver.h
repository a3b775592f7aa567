/*
 * The cache and the questions in flight. The resolver does no I/O itself: sessions (session.h)
 * subscribe to questions, and the I/O thread (io.h) takes each as a request and answers it.
 *
 * Safe from any thread. Lock order: a cache reader's lock, then the resolver's. It must outlive
 * its sessions and its I/O thread.
 */
#ifndef SPFGATE_DNS_RESOLVER_H
#define SPFGATE_DNS_RESOLVER_H

#include "dns/cache.h"

#include <sys/queue.h>

/*
 * Parses a TXT answer before it is shared, and stores the result in `parsed`: one block from
 * malloc(), which may point into the answer. Returns false without memory.
 */
typedef bool dns_txt_parser(struct dns_answer *answer);

struct dns_limits {
    unsigned questions; /* in flight */
    unsigned waiting;   /* threads that wait for answers */
};

struct dns_resolver_stats {
    unsigned questions;
    unsigned waiting;
    uint64_t refused_questions; /* past limits.questions */
    uint64_t refused_waits;     /* past limits.waiting */
    uint64_t exhausted;         /* questions lost for want of descriptors or memory */
};

/* Where a session learns that answers have come. Start zeroed; the fields are the resolver's. */
struct dns_waiter {
    pthread_cond_t *wake;
    bool has_answer;
    size_t largest; /* if not 0, a larger answer is not delivered, and sets `withheld` */
    bool withheld;
};

/* One session's interest in the answer to one question. Start zeroed. */
struct dns_subscription {
    struct dns_answer *_Atomic answer; /* once set, a reference that the session owns */
    usec_t asked_at;                   /* when the question left, whoever asked first */
    struct dns_waiter *waiter;
    LIST_ENTRY(dns_subscription) link;
};

struct dns_resolver;
struct dns_request;

/* It admits nothing until it is configured. NULL without memory. */
struct dns_resolver *dns_resolver_new(dns_txt_parser *parse_txt);
void dns_resolver_free(struct dns_resolver *resolver);
void dns_resolver_configure(struct dns_resolver *resolver, const struct dns_limits *limits,
                            const struct dns_cache_options *cache);
struct dns_cache *dns_resolver_cache(struct dns_resolver *resolver);
struct dns_resolver_stats dns_resolver_stats(struct dns_resolver *resolver);

/* For sessions. */

/*
 * Starts the question, or joins it if it is in flight. `subscription` has its waiter set, or is
 * NULL if only the cache is to get the answer. Fails past limits.questions; DNS_AHEAD fails
 * earlier, to leave room. Call it as a cache reader, so that the answer cannot arrive between miss
 * and ask.
 */
bool dns_resolver_ask(struct dns_resolver *resolver, const struct dns_question *question,
                      enum dns_need need, struct dns_subscription *subscription, usec_t now);
/* Wakes the I/O thread if there are new questions. Call it after asking. */
void dns_resolver_send(struct dns_resolver *resolver);
/* After this the subscription gets no answer that it does not have already. */
void dns_resolver_unsubscribe(struct dns_resolver *resolver, struct dns_subscription *subscription);

/*
 * From now on the waiter's subscriptions get DNS_OVERLOADED in place of answers that are larger
 * than `largest`; 0 lifts that. Returns whether that has happened since the last call.
 */
bool dns_resolver_restrict(struct dns_resolver *resolver, struct dns_waiter *waiter,
                           size_t largest);

/* Claims a place among the waiting; fails past the limit. */
bool dns_resolver_begin_waiting(struct dns_resolver *resolver);
void dns_resolver_end_waiting(struct dns_resolver *resolver);
/* Returns when an answer has come since the last call, or at `until`. */
void dns_resolver_wait(struct dns_resolver *resolver, struct dns_waiter *waiter, usec_t until);

/* For the I/O thread. */

/* A non-blocking descriptor that dns_resolver_send() makes readable. */
int dns_resolver_wakeup_fd(const struct dns_resolver *resolver);
/* The oldest question not yet taken, or NULL. It must be passed to dns_resolver_finish(). */
struct dns_request *dns_resolver_take(struct dns_resolver *resolver);
const struct dns_question *dns_request_question(const struct dns_request *request);
/* Takes over the reference to `answer`, which nobody else has seen, and frees the request. */
void dns_resolver_finish(struct dns_resolver *resolver, struct dns_request *request,
                         struct dns_answer *answer, usec_t now);

#endif
