/*
 * The resolver owns the cache and the questions in flight. It does no I/O itself. Sessions
 * (session.h) subscribe to questions. The I/O thread (io.h) takes each question as a request and
 * answers it. Past a limit, the resolver refuses a question or a wait by returning false.
 *
 * All functions are safe from any thread. A thread that needs both locks takes the cache reader's
 * lock first, and then the resolver's lock. The resolver must outlive its sessions and its I/O
 * thread.
 */
#ifndef SPFGATE_DNS_RESOLVER_H
#define SPFGATE_DNS_RESOLVER_H

#include "lib/dns/cache.h"

#include <sys/queue.h>

/*
 * Parses a TXT answer before it is shared, and stores the result in `parsed`. The result must be
 * one block from malloc() that holds no pointers. Returns false if memory runs out.
 */
typedef bool dns_txt_parser(struct dns_answer *answer);

struct dns_limits {
    unsigned questions; /* The most questions that may be in flight. */
    unsigned waiting;   /* The most threads that may wait for answers. */
};

struct dns_resolver_stats {
    unsigned questions;
    unsigned waiting;
    /* Questions refused by limits.questions or by a share of that limit. */
    uint64_t refused_questions;
    uint64_t refused_waits; /* Waits refused by limits.waiting or by a share of that limit. */
    uint64_t exhausted;     /* Questions lost for lack of descriptors or memory. */
};

/*
 * One session, as the resolver knows it. Start with a zeroed struct. The session may set `client`
 * while it has no subscription. Otherwise only the resolver writes the fields.
 */
struct dns_waiter {
    /* A keyed hash of the client, whose share of the limits applies. With 0, no share applies. */
    uint64_t client;
    pthread_cond_t *wake;
    bool has_answer;
    bool parked;
    size_t held_bytes;
    /* The hash of the awaited question while the waiter has a waiting place. Otherwise 0. */
    uint64_t waits_for;
};

enum dns_delivery {
    DELIVERY_PENDING,
    DELIVERY_HELD,     /* The subscription has the answer, which may be a failure. */
    DELIVERY_IN_CACHE, /* There was no room to hold the answer. The cache may have it. */
};

/*
 * One session's interest in the answer to one question. Start with a zeroed struct, and set
 * `waiter`.
 */
struct dns_subscription {
    struct dns_waiter *waiter;
    _Atomic enum dns_delivery delivery;
    struct dns_answer *answer; /* Borrowed until dns_resolver_unsubscribe(). */
    usec_t asked_at;           /* When the question was first asked, by any session. */
    LIST_ENTRY(dns_subscription) link;
};

struct dns_ask {
    const struct dns_question *question;
    enum dns_need need; /* DNS_AHEAD is refused earlier, to leave room for DNS_NEEDED. */
    usec_t now;
    /* The time within which a lost query must be sent again, or 0 for no such limit. */
    usec_t resend_within;
    uint64_t client; /* The same hash as dns_waiter.client. */
};

struct dns_resolver;
struct dns_request;

/* The resolver refuses every question until it is configured. Returns NULL if memory runs out. */
struct dns_resolver *dns_resolver_new(dns_txt_parser *parse_txt);
void dns_resolver_free(struct dns_resolver *resolver);
void dns_resolver_configure(struct dns_resolver *resolver, const struct dns_limits *limits,
                            const struct dns_cache_options *cache);
struct dns_cache *dns_resolver_cache(struct dns_resolver *resolver);
struct dns_resolver_stats dns_resolver_stats(struct dns_resolver *resolver);

/* Wakes each waiter, and lets none wait again. The daemon calls it just before it exits. */
void dns_resolver_forbid_waiting(struct dns_resolver *resolver);

/* The functions that sessions call. */

/* The waiter must not have a waiting place. */
void dns_resolver_set_client(struct dns_resolver *resolver, struct dns_waiter *waiter,
                             uint64_t client);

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

/* Lets go of the subscription's answer, unless that is a failure. The cache may still have it. */
void dns_resolver_release_answer(struct dns_resolver *resolver,
                                 struct dns_subscription *subscription);

/*
 * Subscriptions and their answers take memory outside the cache. All waiters together may hold
 * 8 MiB, and one client at most half of what the others leave free.
 */
enum dns_holding {
    HOLDING_LITTLE,
    HOLDING_MUCH,     /* A parked waiter may keep its subscriptions, but not their answers. */
    HOLDING_TOO_MUCH, /* A parked waiter may keep nothing. */
};

/* Marks the waiter as parked, which means that its session is idle, or as active again. */
enum dns_holding dns_resolver_set_parked(struct dns_resolver *resolver, struct dns_waiter *waiter,
                                         bool parked);

/*
 * Takes one of the places that limits.waiting allows. If the waiter already has a place, changes
 * the question that it waits for. Fails past limits.waiting, past the client's share or past the
 * question's share. After a failure, the waiter has no place.
 */
bool dns_resolver_begin_waiting(struct dns_resolver *resolver, struct dns_waiter *waiter,
                                uint64_t question_hash);
/* Gives up the waiter's place, if the waiter has one. */
void dns_resolver_end_waiting(struct dns_resolver *resolver, struct dns_waiter *waiter);
/* Returns when an answer has come since the last call, or at `until`. */
void dns_resolver_wait(struct dns_resolver *resolver, struct dns_waiter *waiter, usec_t until);

/* The functions that the I/O thread calls. */

/* A non-blocking descriptor that dns_resolver_send() makes readable. */
int dns_resolver_wakeup_fd(const struct dns_resolver *resolver);
/* The oldest question not yet taken, or NULL. It must be passed to dns_resolver_finish(). */
struct dns_request *dns_resolver_take(struct dns_resolver *resolver);
const struct dns_question *dns_request_question(const struct dns_request *request);
/* Returns the client that has asked the question last. */
uint64_t dns_request_latest_client(const struct dns_request *request);
/* Returns the `resend_within` of the dns_ask that started the request, or NEVER if that was 0. */
usec_t dns_request_resend_within(const struct dns_request *request);
/* Takes over the reference to `answer`, which nobody else has seen, and frees the request. */
void dns_resolver_finish(struct dns_resolver *resolver, struct dns_request *request,
                         struct dns_answer *answer, usec_t now);

#endif
