#include "lib/dns/resolver.h"

#include "lib/dns/share.h"
#include "lib/util/system.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    REQUEST_BUCKETS = 1024,
    RESERVED_SHARE = 4, /* A quarter of limits.questions is kept for needed questions. */
    /* The most that all waiters together may hold. Answers may take only a part of it. */
    HELD_BYTES = 8 << 20,
    HELD_BYTES_FOR_USUAL_ANSWERS = 6 << 20,
    HELD_BYTES_FOR_THE_REST = 4 << 20,
    /* The usual allowance of one waiter. Real SPF records need less. */
    USUAL_HELD_BYTES = 16 << 10,
    SUBSCRIPTION_OVERHEAD = 128, /* What a session keeps beside a subscription and its name. */
};

struct dns_request {
    LIST_ENTRY(dns_request) bucket;
    STAILQ_ENTRY(dns_request) queue;
    LIST_HEAD(, dns_subscription) subscriptions;
    struct dns_question question;
    usec_t asked_at;
    usec_t resend_within;
    uint64_t client; /* The client that asked first. */
    _Atomic uint64_t latest_client;
    char name[];
};

LIST_HEAD(request_list, dns_request);

struct dns_resolver {
    struct dns_cache *cache;
    dns_txt_parser *parse_txt;
    int wakeup[2];
    atomic_bool waiting_is_forbidden;

    pthread_mutex_t lock; /* Guards the fields that follow, and every subscription and waiter. */
    struct dns_limits limits;
    struct dns_resolver_stats stats;
    bool wakeup_due;
    size_t held_bytes;
    struct dns_shares bytes_by_client;
    struct dns_shares questions_by_client;
    struct dns_shares waiting_by_client;
    struct dns_shares waiting_by_question;
    STAILQ_HEAD(, dns_request) untaken;
    struct request_list requests[REQUEST_BUCKETS];
};

struct dns_resolver *dns_resolver_new(dns_txt_parser *parse_txt)
{
    struct dns_resolver *resolver = calloc(1, sizeof *resolver);
    struct dns_cache *cache = dns_cache_new();
    if (resolver == NULL || cache == NULL || !system_pipe(resolver->wakeup)) {
        dns_cache_free(cache);
        free(resolver);
        return NULL;
    }
    resolver->cache = cache;
    resolver->parse_txt = parse_txt;
    pthread_mutex_init(&resolver->lock, NULL);
    STAILQ_INIT(&resolver->untaken);
    return resolver;
}

void dns_resolver_free(struct dns_resolver *resolver)
{
    struct dns_request *request;
    if (resolver == NULL)
        return;
    while ((request = dns_resolver_take(resolver)) != NULL)
        free(request);
    dns_cache_free(resolver->cache);
    close(resolver->wakeup[0]);
    close(resolver->wakeup[1]);
    pthread_mutex_destroy(&resolver->lock);
    free(resolver);
}

void dns_resolver_configure(struct dns_resolver *resolver, const struct dns_limits *limits,
                            const struct dns_cache_options *cache)
{
    dns_cache_configure(resolver->cache, cache);
    pthread_mutex_lock(&resolver->lock);
    resolver->limits = *limits;
    pthread_mutex_unlock(&resolver->lock);
}

struct dns_cache *dns_resolver_cache(struct dns_resolver *resolver)
{
    return resolver->cache;
}

struct dns_resolver_stats dns_resolver_stats(struct dns_resolver *resolver)
{
    pthread_mutex_lock(&resolver->lock);
    const struct dns_resolver_stats stats = resolver->stats;
    pthread_mutex_unlock(&resolver->lock);
    return stats;
}

/* A client may hold as many bytes as then stay free under the limit. */
static bool has_room(const struct dns_resolver *resolver, const struct dns_waiter *waiter,
                     size_t more, size_t limit)
{
    const size_t of_client = dns_shares_held(&resolver->bytes_by_client, waiter->client);
    return resolver->held_bytes + of_client + more <= limit;
}

/* A check can do without holding its answers, since the cache has them too. */
static bool may_hold_answer(const struct dns_resolver *resolver, const struct dns_waiter *waiter,
                            size_t bytes)
{
    const bool usual = waiter->held_bytes + bytes <= USUAL_HELD_BYTES;
    if (waiter->parked)
        return usual && has_room(resolver, waiter, bytes, HELD_BYTES_FOR_THE_REST);
    return has_room(resolver, waiter, bytes,
                    usual ? HELD_BYTES_FOR_USUAL_ANSWERS : HELD_BYTES_FOR_THE_REST);
}

static void hold(struct dns_resolver *resolver, struct dns_waiter *waiter, size_t bytes)
{
    resolver->held_bytes += bytes;
    waiter->held_bytes += bytes;
    dns_shares_take(&resolver->bytes_by_client, waiter->client, bytes);
}

static void let_go(struct dns_resolver *resolver, struct dns_waiter *waiter, size_t bytes)
{
    assert(waiter->held_bytes >= bytes);
    resolver->held_bytes -= bytes;
    waiter->held_bytes -= bytes;
    dns_shares_return(&resolver->bytes_by_client, waiter->client, bytes);
}

void dns_resolver_set_client(struct dns_resolver *resolver, struct dns_waiter *waiter,
                             uint64_t client)
{
    pthread_mutex_lock(&resolver->lock);
    dns_shares_return(&resolver->bytes_by_client, waiter->client, waiter->held_bytes);
    dns_shares_take(&resolver->bytes_by_client, client, waiter->held_bytes);
    waiter->client = client;
    pthread_mutex_unlock(&resolver->lock);
}

static size_t held_size(const struct dns_answer *answer)
{
    return answer == NULL || dns_failed(answer) ? 0 : dns_answer_size(answer);
}

static unsigned free_places(unsigned limit, unsigned taken)
{
    return limit > taken ? limit - taken : 0;
}

static bool may_ask(const struct dns_resolver *resolver, const struct dns_ask *ask)
{
    const unsigned limit = resolver->limits.questions;
    const unsigned room =
        free_places(ask->need == DNS_NEEDED ? limit : limit - limit / RESERVED_SHARE,
                    resolver->stats.questions);
    return room > 0 && dns_shares_allow(&resolver->questions_by_client, ask->client, room);
}

static struct dns_request *start_request(struct dns_resolver *resolver, const struct dns_ask *ask,
                                         struct request_list *bucket)
{
    const struct span name = ask->question->name;
    if (!may_ask(resolver, ask)) {
        if (ask->need == DNS_NEEDED)
            resolver->stats.refused_questions++;
        return NULL;
    }
    struct dns_request *request = calloc(1, sizeof *request + name.len);
    if (request == NULL) {
        resolver->stats.exhausted++;
        return NULL;
    }
    memcpy(request->name, name.ptr, name.len);
    request->question = (struct dns_question){ask->question->type, {request->name, name.len}};
    request->asked_at = ask->now;
    request->resend_within = ask->resend_within > 0 ? ask->resend_within : NEVER;
    request->client = ask->client;
    request->latest_client = ask->client;
    resolver->stats.questions++;
    dns_shares_take(&resolver->questions_by_client, ask->client, 1);
    resolver->wakeup_due |= STAILQ_EMPTY(&resolver->untaken);
    STAILQ_INSERT_TAIL(&resolver->untaken, request, queue);
    LIST_INSERT_HEAD(bucket, request, bucket);
    return request;
}

static struct dns_request *join_or_start(struct dns_resolver *resolver, const struct dns_ask *ask)
{
    struct request_list *bucket =
        &resolver->requests[dns_question_hash(ask->question) % REQUEST_BUCKETS];
    struct dns_request *request = LIST_FIRST(bucket);
    while (request != NULL && !dns_question_equal(&request->question, ask->question))
        request = LIST_NEXT(request, bucket);
    if (request == NULL)
        return start_request(resolver, ask, bucket);
    /* The question may be waiting for TCP behind the other questions of the earlier client. */
    if (atomic_exchange(&request->latest_client, ask->client) != ask->client)
        resolver->wakeup_due = true;
    return request;
}

bool dns_resolver_ask(struct dns_resolver *resolver, const struct dns_ask *ask,
                      struct dns_subscription *subscription)
{
    const size_t bytes = SUBSCRIPTION_OVERHEAD + ask->question->name.len;
    pthread_mutex_lock(&resolver->lock);
    const bool fits =
        subscription == NULL || has_room(resolver, subscription->waiter, bytes, HELD_BYTES);
    struct dns_request *request = fits ? join_or_start(resolver, ask) : NULL;
    if (!fits && ask->need == DNS_NEEDED)
        resolver->stats.exhausted++;
    if (request != NULL && subscription != NULL) {
        hold(resolver, subscription->waiter, bytes);
        subscription->asked_at = request->asked_at;
        LIST_INSERT_HEAD(&request->subscriptions, subscription, link);
    }
    pthread_mutex_unlock(&resolver->lock);
    return request != NULL;
}

void dns_resolver_send(struct dns_resolver *resolver)
{
    pthread_mutex_lock(&resolver->lock);
    const bool due = resolver->wakeup_due;
    resolver->wakeup_due = false;
    pthread_mutex_unlock(&resolver->lock);
    if (due)
        system_pipe_wake(resolver->wakeup[1], 0);
}

void dns_resolver_unsubscribe(struct dns_resolver *resolver, struct dns_subscription *subscription,
                              const struct dns_question *question)
{
    pthread_mutex_lock(&resolver->lock);
    let_go(resolver, subscription->waiter,
           SUBSCRIPTION_OVERHEAD + question->name.len + held_size(subscription->answer));
    if (subscription->delivery == DELIVERY_PENDING)
        LIST_REMOVE(subscription, link);
    pthread_mutex_unlock(&resolver->lock);
    dns_answer_release(subscription->answer);
}

void dns_resolver_release_answer(struct dns_resolver *resolver,
                                 struct dns_subscription *subscription)
{
    if (subscription->delivery != DELIVERY_HELD || dns_failed(subscription->answer))
        return;
    pthread_mutex_lock(&resolver->lock);
    let_go(resolver, subscription->waiter, held_size(subscription->answer));
    pthread_mutex_unlock(&resolver->lock);
    subscription->delivery = DELIVERY_IN_CACHE;
    dns_answer_release(subscription->answer);
    subscription->answer = NULL;
}

enum dns_holding dns_resolver_set_parked(struct dns_resolver *resolver, struct dns_waiter *waiter,
                                         bool parked)
{
    enum dns_holding holding = HOLDING_TOO_MUCH;
    pthread_mutex_lock(&resolver->lock);
    waiter->parked = parked;
    if (may_hold_answer(resolver, waiter, 0))
        holding = HOLDING_LITTLE;
    else if (has_room(resolver, waiter, 0, HELD_BYTES_FOR_USUAL_ANSWERS))
        holding = HOLDING_MUCH;
    pthread_mutex_unlock(&resolver->lock);
    return holding;
}

/* Only waiters that are limited to a client's share count against a question's share. */
static uint64_t question_holder(const struct dns_waiter *waiter, uint64_t question_hash)
{
    return waiter->client != 0 ? question_hash : 0;
}

static void leave_place(struct dns_resolver *resolver, struct dns_waiter *waiter)
{
    if (waiter->waits_for == 0)
        return;
    assert(resolver->stats.waiting > 0);
    resolver->stats.waiting--;
    dns_shares_return(&resolver->waiting_by_client, waiter->client, 1);
    dns_shares_return(&resolver->waiting_by_question, question_holder(waiter, waiter->waits_for),
                      1);
    waiter->waits_for = 0;
}

bool dns_resolver_begin_waiting(struct dns_resolver *resolver, struct dns_waiter *waiter,
                                uint64_t question_hash)
{
    question_hash |= 1; /* In waits_for, 0 means that the waiter has no place. */
    const uint64_t question = question_holder(waiter, question_hash);
    const bool had_place = waiter->waits_for != 0;
    if (resolver->waiting_is_forbidden) {
        dns_resolver_end_waiting(resolver, waiter);
        return false;
    }
    if (waiter->waits_for == question_hash)
        return true;
    pthread_mutex_lock(&resolver->lock);
    leave_place(resolver, waiter);
    const unsigned room = free_places(resolver->limits.waiting, resolver->stats.waiting);
    const bool client_may_wait =
        had_place ||
        (room > 0 && dns_shares_allow(&resolver->waiting_by_client, waiter->client, room));
    const bool admitted =
        client_may_wait && dns_shares_allow(&resolver->waiting_by_question, question, room);
    if (admitted) {
        resolver->stats.waiting++;
        dns_shares_take(&resolver->waiting_by_client, waiter->client, 1);
        dns_shares_take(&resolver->waiting_by_question, question, 1);
        waiter->waits_for = question_hash;
    } else {
        resolver->stats.refused_waits++;
    }
    pthread_mutex_unlock(&resolver->lock);
    return admitted;
}

void dns_resolver_end_waiting(struct dns_resolver *resolver, struct dns_waiter *waiter)
{
    if (waiter->waits_for == 0)
        return;
    pthread_mutex_lock(&resolver->lock);
    leave_place(resolver, waiter);
    pthread_mutex_unlock(&resolver->lock);
}

void dns_resolver_wait(struct dns_resolver *resolver, struct dns_waiter *waiter, usec_t until)
{
    pthread_cond_t wake;
    if (!clock_cond_init(&wake)) {
        clock_sleep(10 * MILLISECOND); /* The caller then looks for answers again. */
        return;
    }
    pthread_mutex_lock(&resolver->lock);
    waiter->wake = &wake;
    while (!waiter->has_answer && !resolver->waiting_is_forbidden &&
           clock_wait(&wake, &resolver->lock, until))
        continue;
    waiter->wake = NULL;
    waiter->has_answer = false;
    pthread_mutex_unlock(&resolver->lock);
    pthread_cond_destroy(&wake);
}

static void wake_subscribers(const struct dns_request *request)
{
    for (const struct dns_subscription *subscription = LIST_FIRST(&request->subscriptions);
         subscription != NULL; subscription = LIST_NEXT(subscription, link))
        if (subscription->waiter->wake != NULL)
            pthread_cond_signal(subscription->waiter->wake);
}

void dns_resolver_forbid_waiting(struct dns_resolver *resolver)
{
    pthread_mutex_lock(&resolver->lock);
    resolver->waiting_is_forbidden = true;
    for (size_t i = 0; i < REQUEST_BUCKETS; i++)
        for (const struct dns_request *request = LIST_FIRST(&resolver->requests[i]);
             request != NULL; request = LIST_NEXT(request, bucket))
            wake_subscribers(request);
    pthread_mutex_unlock(&resolver->lock);
}

int dns_resolver_wakeup_fd(const struct dns_resolver *resolver)
{
    return resolver->wakeup[0];
}

struct dns_request *dns_resolver_take(struct dns_resolver *resolver)
{
    pthread_mutex_lock(&resolver->lock);
    struct dns_request *request = STAILQ_FIRST(&resolver->untaken);
    if (request != NULL)
        STAILQ_REMOVE_HEAD(&resolver->untaken, queue);
    pthread_mutex_unlock(&resolver->lock);
    return request;
}

const struct dns_question *dns_request_question(const struct dns_request *request)
{
    return &request->question;
}

uint64_t dns_request_latest_client(const struct dns_request *request)
{
    return request->latest_client;
}

usec_t dns_request_resend_within(const struct dns_request *request)
{
    return request->resend_within;
}

static void deliver(struct dns_resolver *resolver, struct dns_subscription *subscription,
                    struct dns_answer *answer)
{
    struct dns_waiter *waiter = subscription->waiter;
    const bool fits = dns_failed(answer) || may_hold_answer(resolver, waiter, held_size(answer));
    assert(subscription->delivery == DELIVERY_PENDING);
    if (fits) {
        hold(resolver, waiter, held_size(answer));
        subscription->answer = dns_answer_hold(answer);
    }
    subscription->delivery = fits ? DELIVERY_HELD : DELIVERY_IN_CACHE;
    waiter->has_answer = true;
    if (waiter->wake != NULL)
        pthread_cond_signal(waiter->wake);
}

void dns_resolver_finish(struct dns_resolver *resolver, struct dns_request *request,
                         struct dns_answer *answer, usec_t now)
{
    if (request->question.type == DNS_TXT && answer->status == DNS_FOUND &&
        !resolver->parse_txt(answer)) {
        dns_answer_release(answer);
        answer = dns_answer_failure(DNS_OVERLOADED);
    }
    /*
     * The answer is cached before the request is removed, so that a reader always finds either the
     * cache entry or the request.
     */
    dns_cache_store(resolver->cache, &request->question, answer, now);

    pthread_mutex_lock(&resolver->lock);
    LIST_REMOVE(request, bucket);
    assert(resolver->stats.questions > 0);
    resolver->stats.questions--;
    dns_shares_return(&resolver->questions_by_client, request->client, 1);
    if (answer->status == DNS_OVERLOADED)
        resolver->stats.exhausted++;
    for (struct dns_subscription *subscription = LIST_FIRST(&request->subscriptions);
         subscription != NULL; subscription = LIST_NEXT(subscription, link))
        deliver(resolver, subscription, answer);
    pthread_mutex_unlock(&resolver->lock);
    dns_answer_release(answer);
    free(request);
}
