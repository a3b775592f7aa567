/*
 * The cache and the questions in flight. The resolver does no I/O itself: sessions (session.h)
 * subscribe to questions, and the I/O thread (io.h) takes each as a request and answers it.
 *
 * Safe from any thread. Lock order: a cache reader's lock, then the resolver's. It must outlive
 * its sessions and its I/O thread.
 */
#ifndef SPFGATE_DNS_RESOLVER_H
#define SPFGATE_DNS_RESOLVER_H

#include "lib/dns/cache.h"

#include <sys/queue.h>

/*
 * Parses a TXT answer before it is shared, and stores the result in `parsed`: one block from
 * malloc() that holds no pointers. Returns false without memory.
 */
typedef bool dns_txt_parser(struct dns_answer *answer);

struct dns_limits {
    unsigned questions; /* in flight */
    unsigned waiting;   /* threads that wait for answers */
};

struct dns_resolver_stats {
    unsigned questions;
    unsigned waiting;
    uint64_t refused_questions; /* past limits.questions, or a share of it */
    uint64_t refused_waits;     /* past limits.waiting, or a share of it */
    uint64_t exhausted;         /* questions lost for want of descriptors or memory */
};

/* One session, as the resolver knows it. Start zeroed; all but `client` is the resolver's. */
struct dns_waiter {
    uint64_t client; /* a keyed hash, by which it gets a share of the limits; 0 if it needs none */
    pthread_cond_t *wake;
    bool has_answer;
    bool parked;
    size_t held_bytes;
    uint64_t waits_for; /* the hash of a question while it has a place among the waiting, else 0 */
};

enum dns_delivery {
    DELIVERY_PENDING,
    DELIVERY_HELD,     /* the subscription has the answer, which may be a failure */
    DELIVERY_IN_CACHE, /* there was no room to hold the answer; the cache may have it */
};

/* One session's interest in the answer to one question. Start zeroed, and set `waiter`. */
struct dns_subscription {
    struct dns_waiter *waiter;
    _Atomic enum dns_delivery delivery;
    struct dns_answer *answer; /* borrowed until dns_resolver_unsubscribe() */
    usec_t asked_at;           /* when the question left, whoever asked first */
    LIST_ENTRY(dns_subscription) link;
};

struct dns_ask {
    const struct dns_question *question;
    enum dns_need need; /* DNS_AHEAD is refused earlier, to leave room for DNS_NEEDED */
    usec_t now;
    usec_t resend_within; /* if not 0, a lost query must be sent again within this time */
    uint64_t client;      /* as in struct dns_waiter */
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
 * Starts the question, or joins it if it is in flight. `subscription` is NULL if only the cache is
 * to get the answer. Fails past a limit. Call it as a cache reader, so that the answer cannot
 * arrive between the miss and this call.
 */
bool dns_resolver_ask(struct dns_resolver *resolver, const struct dns_ask *ask,
                      struct dns_subscription *subscription);
/* Wakes the I/O thread if there are new questions. Call it after asking. */
void dns_resolver_send(struct dns_resolver *resolver);
/* Ends the subscription, and lets go of its answer. */
void dns_resolver_unsubscribe(struct dns_resolver *resolver, struct dns_subscription *subscription,
                              const struct dns_question *question);

/*
 * Subscriptions and their answers are memory outside the cache, and all together get 8 MiB. A
 * parked waiter, whose session is idle, gets little of that. Returns whether it has no more than it
 * may.
 */
bool dns_resolver_set_parked(struct dns_resolver *resolver, struct dns_waiter *waiter, bool parked);

/*
 * Takes a place among the waiting, or changes the question for which the waiter has one. Fails,
 * and leaves it without a place, past limits.waiting or the client's or the question's share.
 */
bool dns_resolver_begin_waiting(struct dns_resolver *resolver, struct dns_waiter *waiter,
                                uint64_t question_hash);
/* Gives up the place, if it has one. */
void dns_resolver_end_waiting(struct dns_resolver *resolver, struct dns_waiter *waiter);
/* Returns when an answer has come since the last call, or at `until`. */
void dns_resolver_wait(struct dns_resolver *resolver, struct dns_waiter *waiter, usec_t until);

/* For the I/O thread. */

/* A non-blocking descriptor that dns_resolver_send() makes readable. */
int dns_resolver_wakeup_fd(const struct dns_resolver *resolver);
/* The oldest question not yet taken, or NULL. It must be passed to dns_resolver_finish(). */
struct dns_request *dns_resolver_take(struct dns_resolver *resolver);
const struct dns_question *dns_request_question(const struct dns_request *request);
/* As it was first asked; NEVER in place of 0. */
usec_t dns_request_resend_within(const struct dns_request *request);
/* Takes over the reference to `answer`, which nobody else has seen, and frees the request. */
void dns_resolver_finish(struct dns_resolver *resolver, struct dns_request *request,
                         struct dns_answer *answer, usec_t now);

#endif
