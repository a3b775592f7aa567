#include "dns/resolver.h"

#include "util/system.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { REQUEST_BUCKETS = 1024, RESERVED_SHARE = 4 /* a quarter is kept for needed questions */ };

struct dns_request {
    LIST_ENTRY(dns_request) bucket;
    STAILQ_ENTRY(dns_request) queue;
    LIST_HEAD(, dns_subscription) subscriptions;
    struct dns_question question;
    usec_t asked_at;
    char name[];
};

LIST_HEAD(request_list, dns_request);

struct dns_resolver {
    struct dns_cache *cache;
    dns_txt_parser *parse_txt;
    int wakeup[2];

    pthread_mutex_t lock; /* guards the rest, and every subscription and waiter */
    struct dns_limits limits;
    struct dns_resolver_stats stats;
    bool wakeup_due;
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

static struct dns_request *start_request(struct dns_resolver *resolver,
                                         const struct dns_question *question, enum dns_need need)
{
    const unsigned limit = resolver->limits.questions;
    if (resolver->stats.questions >=
        (need == DNS_NEEDED ? limit : limit - limit / RESERVED_SHARE)) {
        resolver->stats.refused_questions += need == DNS_NEEDED;
        return NULL;
    }
    struct dns_request *request = calloc(1, sizeof *request + question->name.len);
    if (request == NULL) {
        resolver->stats.exhausted++;
        return NULL;
    }
    memcpy(request->name, question->name.ptr, question->name.len);
    request->question = (struct dns_question){question->type, {request->name, question->name.len}};
    resolver->stats.questions++;
    resolver->wakeup_due |= STAILQ_EMPTY(&resolver->untaken);
    STAILQ_INSERT_TAIL(&resolver->untaken, request, queue);
    return request;
}

bool dns_resolver_ask(struct dns_resolver *resolver, const struct dns_question *question,
                      enum dns_need need, struct dns_subscription *subscription, usec_t now)
{
    struct request_list *bucket =
        &resolver->requests[dns_question_hash(question) % REQUEST_BUCKETS];
    pthread_mutex_lock(&resolver->lock);
    struct dns_request *request = LIST_FIRST(bucket);
    while (request != NULL && !dns_question_equal(&request->question, question))
        request = LIST_NEXT(request, bucket);
    if (request == NULL) {
        request = start_request(resolver, question, need);
        if (request != NULL) {
            request->asked_at = now;
            LIST_INSERT_HEAD(bucket, request, bucket);
        }
    }
    if (request != NULL && subscription != NULL) {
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

void dns_resolver_unsubscribe(struct dns_resolver *resolver, struct dns_subscription *subscription)
{
    pthread_mutex_lock(&resolver->lock);
    if (subscription->answer == NULL)
        LIST_REMOVE(subscription, link);
    pthread_mutex_unlock(&resolver->lock);
}

bool dns_resolver_restrict(struct dns_resolver *resolver, struct dns_waiter *waiter, size_t largest)
{
    pthread_mutex_lock(&resolver->lock);
    const bool withheld = waiter->withheld;
    waiter->withheld = false;
    waiter->largest = largest;
    pthread_mutex_unlock(&resolver->lock);
    return withheld;
}

bool dns_resolver_begin_waiting(struct dns_resolver *resolver)
{
    pthread_mutex_lock(&resolver->lock);
    const bool admitted = resolver->stats.waiting < resolver->limits.waiting;
    if (admitted)
        resolver->stats.waiting++;
    else
        resolver->stats.refused_waits++;
    pthread_mutex_unlock(&resolver->lock);
    return admitted;
}

void dns_resolver_end_waiting(struct dns_resolver *resolver)
{
    pthread_mutex_lock(&resolver->lock);
    assert(resolver->stats.waiting > 0);
    resolver->stats.waiting--;
    pthread_mutex_unlock(&resolver->lock);
}

void dns_resolver_wait(struct dns_resolver *resolver, struct dns_waiter *waiter, usec_t until)
{
    pthread_cond_t wake;
    if (!clock_cond_init(&wake)) {
        clock_sleep(10 * MILLISECOND); /* the caller then looks again */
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

static void deliver(struct dns_subscription *subscription, struct dns_answer *answer)
{
    struct dns_waiter *waiter = subscription->waiter;
    assert(subscription->answer == NULL);
    const bool too_large = waiter->largest > 0 && dns_answer_size(answer) > waiter->largest;
    subscription->answer = too_large ? dns_answer_failure(DNS_OVERLOADED) : dns_answer_hold(answer);
    waiter->withheld |= too_large;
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
    /* Into the cache first: a reader then finds either the entry or the request. */
    dns_cache_store(resolver->cache, &request->question, answer, now);

    pthread_mutex_lock(&resolver->lock);
    LIST_REMOVE(request, bucket);
    assert(resolver->stats.questions > 0);
    resolver->stats.questions--;
    resolver->stats.exhausted += answer->status == DNS_OVERLOADED;
    for (struct dns_subscription *subscription = LIST_FIRST(&request->subscriptions);
         subscription != NULL; subscription = LIST_NEXT(subscription, link))
        deliver(subscription, answer);
    pthread_mutex_unlock(&resolver->lock);
    dns_answer_release(answer);
    free(request);
}
