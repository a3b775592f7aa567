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
    HELD_BYTES = 8 << 20,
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
    uint64_t client;
    char name[];
};

LIST_HEAD(request_list, dns_request);

struct dns_resolver {
    struct dns_cache *cache;
    dns_txt_parser *parse_txt;
    int wakeup[2];

    pthread_mutex_t lock; /* Guards the fields that follow, and every subscription and waiter. */
    struct dns_limits limits;
    struct dns_resolver_stats stats;
    bool wakeup_due;
    size_t held_bytes;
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

/* Half of HELD_BYTES is kept for waiters that are not parked and hold no more than is usual. */
static bool may_hold(const struct dns_resolver *resolver, const struct dns_waiter *waiter,
                     size_t more)
{
    const bool usual = waiter->held_bytes + more <= USUAL_HELD_BYTES;
    if (waiter->parked && !usual)
        return false;
    return resolver->held_bytes + more <= (usual && !waiter->parked ? HELD_BYTES : HELD_BYTES / 2);
}

static void hold(struct dns_resolver *resolver, struct dns_waiter *waiter, size_t bytes)
{
    resolver->held_bytes += bytes;
    waiter->held_bytes += bytes;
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
    resolver->stats.questions++;
    dns_shares_take(&resolver->questions_by_client, ask->client);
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
    return request != NULL ? request : start_request(resolver, ask, bucket);
}

bool dns_resolver_ask(struct dns_resolver *resolver, const struct dns_ask *ask,
                      struct dns_subscription *subscription)
{
    const size_t bytes = SUBSCRIPTION_OVERHEAD + ask->question->name.len;
    pthread_mutex_lock(&resolver->lock);
    const bool has_room = subscription == NULL || may_hold(resolver, subscription->waiter, bytes);
    struct dns_request *request = has_room ? join_or_start(resolver, ask) : NULL;
    if (!has_room && ask->need == DNS_NEEDED)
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
    const size_t bytes =
        SUBSCRIPTION_OVERHEAD + question->name.len + held_size(subscription->answer);
    assert(subscription->waiter->held_bytes >= bytes);
    resolver->held_bytes -= bytes;
    subscription->waiter->held_bytes -= bytes;
    if (subscription->delivery == DELIVERY_PENDING)
        LIST_REMOVE(subscription, link);
    pthread_mutex_unlock(&resolver->lock);
    dns_answer_release(subscription->answer);
}

bool dns_resolver_set_parked(struct dns_resolver *resolver, struct dns_waiter *waiter, bool parked)
{
    pthread_mutex_lock(&resolver->lock);
    waiter->parked = parked;
    const bool within_bounds = may_hold(resolver, waiter, 0);
    pthread_mutex_unlock(&resolver->lock);
    return within_bounds;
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
    dns_shares_return(&resolver->waiting_by_client, waiter->client);
    dns_shares_return(&resolver->waiting_by_question, question_holder(waiter, waiter->waits_for));
    waiter->waits_for = 0;
}

bool dns_resolver_begin_waiting(struct dns_resolver *resolver, struct dns_waiter *waiter,
                                uint64_t question_hash)
{
    question_hash |= 1; /* In waits_for, 0 means that the waiter has no place. */
    const uint64_t question = question_holder(waiter, question_hash);
    const bool had_place = waiter->waits_for != 0;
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
        dns_shares_take(&resolver->waiting_by_client, waiter->client);
        dns_shares_take(&resolver->waiting_by_question, question);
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
    while (!waiter->has_answer && clock_wait(&wake, &resolver->lock, until))
        continue;
    waiter->wake = NULL;
    waiter->has_answer = false;
    pthread_mutex_unlock(&resolver->lock);
    pthread_cond_destroy(&wake);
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

usec_t dns_request_resend_within(const struct dns_request *request)
{
    return request->resend_within;
}

static void deliver(struct dns_resolver *resolver, struct dns_subscription *subscription,
                    struct dns_answer *answer)
{
    struct dns_waiter *waiter = subscription->waiter;
    const bool fits = dns_failed(answer) || may_hold(resolver, waiter, held_size(answer));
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
    dns_shares_return(&resolver->questions_by_client, request->client);
    if (answer->status == DNS_OVERLOADED)
        resolver->stats.exhausted++;
    for (struct dns_subscription *subscription = LIST_FIRST(&request->subscriptions);
         subscription != NULL; subscription = LIST_NEXT(subscription, link))
        deliver(resolver, subscription, answer);
    pthread_mutex_unlock(&resolver->lock);
    dns_answer_release(answer);
    free(request);
}
