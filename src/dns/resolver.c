#include "dns/resolver.h"

#include "util/system.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { FLIGHT_BUCKETS = 1024, RESERVED_SHARE = 4 /* a quarter is kept for needed questions */ };

struct dns_flight {
    LIST_ENTRY(dns_flight) bucket;
    STAILQ_ENTRY(dns_flight) queue;
    LIST_HEAD(, dns_ticket) tickets;
    struct dns_question question;
    usec_t asked_at;
    char name[];
};

LIST_HEAD(flight_list, dns_flight);

struct dns_resolver {
    struct dns_cache *cache;
    dns_annotator *annotate;
    int bell[2];

    pthread_mutex_t lock; /* guards the rest, and every ticket and inbox */
    struct dns_limits limits;
    struct dns_resolver_stats stats;
    bool bell_due;
    STAILQ_HEAD(, dns_flight) untaken;
    struct flight_list flights[FLIGHT_BUCKETS];
};

struct dns_resolver *dns_resolver_new(dns_annotator *annotate)
{
    struct dns_resolver *resolver = calloc(1, sizeof *resolver);
    struct dns_cache *cache = dns_cache_new();
    if (resolver == NULL || cache == NULL || !system_pipe(resolver->bell)) {
        dns_cache_free(cache);
        free(resolver);
        return NULL;
    }
    resolver->cache = cache;
    resolver->annotate = annotate;
    pthread_mutex_init(&resolver->lock, NULL);
    STAILQ_INIT(&resolver->untaken);
    return resolver;
}

void dns_resolver_free(struct dns_resolver *resolver)
{
    struct dns_flight *flight;
    if (resolver == NULL)
        return;
    while ((flight = dns_resolver_take(resolver)) != NULL)
        free(flight);
    dns_cache_free(resolver->cache);
    close(resolver->bell[0]);
    close(resolver->bell[1]);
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

static struct dns_flight *start_flight(struct dns_resolver *resolver,
                                       const struct dns_question *question, enum dns_need need)
{
    const unsigned limit = resolver->limits.questions;
    if (resolver->stats.questions >=
        (need == DNS_NEEDED ? limit : limit - limit / RESERVED_SHARE)) {
        resolver->stats.refused_questions += need == DNS_NEEDED;
        return NULL;
    }
    struct dns_flight *flight = calloc(1, sizeof *flight + question->name.len);
    if (flight == NULL) {
        resolver->stats.exhausted++;
        return NULL;
    }
    memcpy(flight->name, question->name.ptr, question->name.len);
    flight->question = (struct dns_question){question->type, {flight->name, question->name.len}};
    resolver->stats.questions++;
    resolver->bell_due |= STAILQ_EMPTY(&resolver->untaken);
    STAILQ_INSERT_TAIL(&resolver->untaken, flight, queue);
    return flight;
}

bool dns_resolver_ask(struct dns_resolver *resolver, const struct dns_question *question,
                      enum dns_need need, struct dns_ticket *ticket, usec_t now)
{
    struct flight_list *bucket = &resolver->flights[dns_question_hash(question) % FLIGHT_BUCKETS];
    pthread_mutex_lock(&resolver->lock);
    struct dns_flight *flight = LIST_FIRST(bucket);
    while (flight != NULL && !dns_question_equal(&flight->question, question))
        flight = LIST_NEXT(flight, bucket);
    if (flight == NULL) {
        flight = start_flight(resolver, question, need);
        if (flight != NULL) {
            flight->asked_at = now;
            LIST_INSERT_HEAD(bucket, flight, bucket);
        }
    }
    if (flight != NULL && ticket != NULL) {
        ticket->asked_at = flight->asked_at;
        LIST_INSERT_HEAD(&flight->tickets, ticket, link);
    }
    pthread_mutex_unlock(&resolver->lock);
    return flight != NULL;
}

void dns_resolver_send(struct dns_resolver *resolver)
{
    pthread_mutex_lock(&resolver->lock);
    const bool due = resolver->bell_due;
    resolver->bell_due = false;
    pthread_mutex_unlock(&resolver->lock);
    if (due)
        system_pipe_wake(resolver->bell[1], 0);
}

void dns_resolver_withdraw(struct dns_resolver *resolver, struct dns_ticket *ticket)
{
    pthread_mutex_lock(&resolver->lock);
    if (ticket->answer == NULL)
        LIST_REMOVE(ticket, link);
    pthread_mutex_unlock(&resolver->lock);
}

bool dns_resolver_restrict(struct dns_resolver *resolver, struct dns_inbox *inbox, size_t largest)
{
    pthread_mutex_lock(&resolver->lock);
    const bool withheld = inbox->withheld;
    inbox->withheld = false;
    inbox->largest = largest;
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
    resolver->stats.waiting--;
    pthread_mutex_unlock(&resolver->lock);
}

void dns_resolver_wait(struct dns_resolver *resolver, struct dns_inbox *inbox, usec_t until)
{
    pthread_cond_t wake;
    if (!clock_cond_init(&wake)) {
        clock_sleep(10 * MILLISECOND); /* the caller then looks again */
        return;
    }
    pthread_mutex_lock(&resolver->lock);
    inbox->wake = &wake;
    while (!inbox->has_news && clock_wait(&wake, &resolver->lock, until))
        continue;
    inbox->wake = NULL;
    inbox->has_news = false;
    pthread_mutex_unlock(&resolver->lock);
    pthread_cond_destroy(&wake);
}

int dns_resolver_bell(const struct dns_resolver *resolver)
{
    return resolver->bell[0];
}

struct dns_flight *dns_resolver_take(struct dns_resolver *resolver)
{
    pthread_mutex_lock(&resolver->lock);
    struct dns_flight *flight = STAILQ_FIRST(&resolver->untaken);
    if (flight != NULL)
        STAILQ_REMOVE_HEAD(&resolver->untaken, queue);
    pthread_mutex_unlock(&resolver->lock);
    return flight;
}

const struct dns_question *dns_flight_question(const struct dns_flight *flight)
{
    return &flight->question;
}

static void deliver(struct dns_ticket *ticket, struct dns_answer *answer)
{
    struct dns_inbox *inbox = ticket->inbox;
    const bool too_large = inbox->largest > 0 && dns_answer_size(answer) > inbox->largest;
    ticket->answer = too_large ? dns_answer_failure(DNS_OVERLOADED) : dns_answer_hold(answer);
    inbox->withheld |= too_large;
    inbox->has_news = true;
    if (inbox->wake != NULL)
        pthread_cond_signal(inbox->wake);
}

void dns_resolver_finish(struct dns_resolver *resolver, struct dns_flight *flight,
                         struct dns_answer *answer, usec_t now)
{
    if (flight->question.type == DNS_TXT && answer->status == DNS_FOUND &&
        !resolver->annotate(answer)) {
        dns_answer_release(answer);
        answer = dns_answer_failure(DNS_OVERLOADED);
    }
    /* Into the cache first: a reader then finds either the entry or the flight. */
    dns_cache_store(resolver->cache, &flight->question, answer, now);

    pthread_mutex_lock(&resolver->lock);
    LIST_REMOVE(flight, bucket);
    resolver->stats.questions--;
    resolver->stats.exhausted += answer->status == DNS_OVERLOADED;
    for (struct dns_ticket *ticket = LIST_FIRST(&flight->tickets); ticket != NULL;
         ticket = LIST_NEXT(ticket, link))
        deliver(ticket, answer);
    pthread_mutex_unlock(&resolver->lock);
    dns_answer_release(answer);
    free(flight);
}
