#include "lib/dns/session.h"

#include "lib/dns/special.h"
#include "lib/util/system.h"

#include <stdlib.h>
#include <string.h>

enum {
    /*
     * Once a session has had to use an expired answer, DNS is in trouble. The session then divides
     * its wait before the next expired answer by this number.
     */
    STALE_WAIT_DIVISOR = 5,
    NO_BUDGET = -1,
    PRESET = -2,
};

/* A question that the session has asked. Its state is subscription.delivery. */
struct dns_pin {
    struct dns_pin *next;
    struct dns_question question;
    struct dns_subscription subscription;
    /*
     * The budget that the question is charged to while it has only been asked ahead. Otherwise
     * NO_BUDGET, or PRESET for an answer from dns_session_preset().
     */
    int budget;
    char name[];
};

/* One run of a step. */
struct step_run {
    struct dns_session *session;
    enum dns_need urgency;
    usec_t now;
    usec_t stale_after;
    /* If not NULL, this failure stands in for each missing answer. */
    const struct dns_answer *forced_failure;
    usec_t stale_due; /* The earliest time at which an expired answer may be used. */
    /* The hash of the first needed question that has no answer. */
    uint64_t first_missing;
    unsigned hits;
    unsigned misses;
    bool asked;
};

/* One lookup by a step. */
struct lookup {
    struct step_run *run;
    const struct dns_source *source;
    const struct dns_question *question;
    uint64_t hash;
    enum dns_need need;
};

void dns_session_init(struct dns_session *session, struct dns_resolver *resolver)
{
    *session = (struct dns_session){.resolver = resolver};
}

void dns_session_set_client(struct dns_session *session, const struct ip *client)
{
    /* An IPv6 host can choose any address in its /64. */
    const struct span network = {(const char *)client->bytes, client->family == IP_V6 ? 8 : 4};
    const uint64_t hash = system_hash(network) | 1;
    /* A message that the cache answers must not take the resolver's lock. */
    if (session->queries == 0)
        session->waiter.client = hash;
    else
        dns_resolver_set_client(session->resolver, &session->waiter, hash);
}

static void free_pin(struct dns_session *session, struct dns_pin **link)
{
    struct dns_pin *pin = *link;
    *link = pin->next;
    if (pin->budget == PRESET)
        dns_answer_release(pin->subscription.answer);
    else
        dns_resolver_unsubscribe(session->resolver, &pin->subscription, &pin->question);
    free(pin);
}

static void drop_pins(struct dns_session *session)
{
    for (size_t i = 0; i < DNS_PIN_BUCKETS; i++)
        while (session->pins[i] != NULL)
            free_pin(session, &session->pins[i]);
}

void dns_session_clear(struct dns_session *session)
{
    drop_pins(session);
    dns_session_init(session, session->resolver);
}

void dns_session_park(struct dns_session *session)
{
    struct dns_resolver *resolver = session->resolver;
    if (session->queries == 0 ||
        dns_resolver_set_parked(resolver, &session->waiter, true) == HOLDING_LITTLE)
        return;
    for (size_t i = 0; i < DNS_PIN_BUCKETS; i++)
        for (struct dns_pin *pin = session->pins[i]; pin != NULL; pin = pin->next)
            dns_resolver_release_answer(resolver, &pin->subscription);
    if (dns_resolver_set_parked(resolver, &session->waiter, true) == HOLDING_TOO_MUCH)
        drop_pins(session);
}

static bool has_lost_answer(const struct dns_session *session, const struct dns_pin *pin,
                            usec_t now)
{
    return pin->subscription.delivery == DELIVERY_IN_CACHE &&
           dns_cache_find(dns_resolver_cache(session->resolver), &pin->question,
                          dns_question_hash(&pin->question), DNS_HINT, now)
                   .answer == NULL;
}

/*
 * An answer that is only in the cache may have been evicted while the session was parked. Dropping
 * its pin lets the session ask the question again. Only a cache reader may call this function.
 */
static void unpark(struct dns_session *session, usec_t now)
{
    if (!session->waiter.parked)
        return;
    dns_resolver_set_parked(session->resolver, &session->waiter, false);
    for (size_t i = 0; i < DNS_PIN_BUCKETS; i++) {
        for (struct dns_pin **link = &session->pins[i]; *link != NULL;) {
            if (has_lost_answer(session, *link, now))
                free_pin(session, link);
            else
                link = &(*link)->next;
        }
    }
}

static struct dns_pin *new_pin(struct dns_session *session, const struct dns_question *question,
                               int budget)
{
    struct dns_pin *pin = calloc(1, sizeof *pin + question->name.len);
    if (pin != NULL) {
        memcpy(pin->name, question->name.ptr, question->name.len);
        pin->question = (struct dns_question){question->type, {pin->name, question->name.len}};
        pin->subscription.waiter = &session->waiter;
        pin->budget = budget;
    }
    return pin;
}

static void keep_pin(struct dns_session *session, struct dns_pin *pin, uint64_t hash)
{
    pin->next = session->pins[hash % DNS_PIN_BUCKETS];
    session->pins[hash % DNS_PIN_BUCKETS] = pin;
}

bool dns_session_preset(struct dns_session *session, const struct dns_question *question,
                        struct dns_answer *answer)
{
    struct dns_pin *pin = new_pin(session, question, PRESET);
    if (pin == NULL) {
        dns_answer_release(answer);
        return false;
    }
    pin->subscription.answer = answer;
    pin->subscription.delivery = DELIVERY_HELD;
    keep_pin(session, pin, dns_question_hash(question));
    return true;
}

static unsigned count_charged(const struct dns_session *session, int budget)
{
    unsigned count = 0;
    for (size_t i = 0; i < DNS_PIN_BUCKETS; i++)
        for (const struct dns_pin *pin = session->pins[i]; pin != NULL; pin = pin->next)
            if (pin->budget == budget)
                count++;
    return count;
}

static struct dns_cached find_cached(const struct lookup *lookup, enum dns_need need)
{
    return dns_cache_find(dns_resolver_cache(lookup->run->session->resolver), lookup->question,
                          lookup->hash, need, lookup->run->now);
}

static bool may_serve_stale(const struct dns_cached *cached)
{
    return cached->freshness == CACHE_STALE || cached->freshness == CACHE_FAILING;
}

/* Returns `answer`, which may be NULL, and notes what the step's result then rests on. */
static const struct dns_answer *note_answer(const struct lookup *lookup,
                                            const struct dns_answer *answer, bool stale)
{
    struct dns_basis *const bases[] = {&lookup->run->session->basis, lookup->source->basis};
    if (answer != NULL && dns_failed(answer))
        answer = dns_answer_interpreted(answer, lookup->question->name);
    if (lookup->need != DNS_NEEDED)
        return answer;
    if (answer == NULL && lookup->run->first_missing == 0)
        lookup->run->first_missing = lookup->hash;
    for (size_t i = 0; answer != NULL && i < COUNT_OF(bases); i++) {
        bases[i]->stale |= stale;
        bases[i]->failed |= dns_failed(answer);
        bases[i]->overloaded |= answer->status == DNS_OVERLOADED;
    }
    return answer;
}

/* No fresh answer can be had. Returns the expired answer if it may be used, or else `failure`. */
static const struct dns_answer *fall_back(const struct lookup *lookup,
                                          const struct dns_answer *failure)
{
    const struct dns_cached cached = find_cached(lookup, DNS_HINT);
    return may_serve_stale(&cached) ? note_answer(lookup, cached.answer, true)
                                    : note_answer(lookup, failure, false);
}

static const struct dns_answer *while_pending(const struct lookup *lookup, usec_t asked_at)
{
    struct step_run *run = lookup->run;
    if (run->forced_failure != NULL)
        return fall_back(lookup, run->forced_failure);
    const struct dns_cached cached = find_cached(lookup, DNS_HINT);
    if (!may_serve_stale(&cached) || lookup->source->insists_on_fresh || lookup->need != DNS_NEEDED)
        return note_answer(lookup, NULL, false);
    const usec_t due =
        asked_at + run->stale_after / (run->session->used_stale_answer ? STALE_WAIT_DIVISOR : 1);
    if (run->now < due) {
        run->stale_due = clock_min(run->stale_due, due);
        return note_answer(lookup, NULL, false);
    }
    run->session->used_stale_answer = true;
    return note_answer(lookup, cached.answer, true);
}

static const struct dns_answer *from_pin(const struct lookup *lookup, struct dns_pin *pin)
{
    const enum dns_delivery delivery = pin->subscription.delivery;
    if (lookup->need == DNS_NEEDED && pin->budget != PRESET) {
        pin->budget = NO_BUDGET;
        dns_cache_mark_needed(dns_resolver_cache(lookup->run->session->resolver), lookup->question,
                              lookup->hash);
    }
    if (delivery == DELIVERY_PENDING)
        return while_pending(lookup, pin->subscription.asked_at);
    /* The cache has the answer that arrived or a later one. It is used even if its TTL was 0. */
    const struct dns_answer *answer =
        delivery == DELIVERY_HELD ? pin->subscription.answer : find_cached(lookup, DNS_HINT).answer;
    if (answer == NULL)
        return note_answer(lookup, dns_answer_failure(DNS_OVERLOADED), false);
    return dns_failed(answer) ? fall_back(lookup, answer) : note_answer(lookup, answer, false);
}

static struct dns_pin *ask(const struct lookup *lookup, const struct dns_cached *cached)
{
    struct step_run *run = lookup->run;
    struct dns_session *session = run->session;
    const int budget =
        lookup->need == DNS_AHEAD && !cached->was_needed ? (int)lookup->source->budget : NO_BUDGET;
    /*
     * A lost query is sent again early, so that one lost packet does not cause the expired answer
     * to be used.
     */
    const struct dns_ask ask = {.question = lookup->question,
                                .need = lookup->need == DNS_AHEAD ? DNS_AHEAD : run->urgency,
                                .now = run->now,
                                .resend_within =
                                    may_serve_stale(cached) ? run->stale_after * 2 / 5 : 0,
                                .client = session->waiter.client};
    if (budget != NO_BUDGET && count_charged(session, budget) >= DNS_AHEAD_BUDGET)
        return NULL;
    struct dns_pin *pin = new_pin(session, lookup->question, budget);
    if (pin == NULL || !dns_resolver_ask(session->resolver, &ask, &pin->subscription)) {
        free(pin);
        return NULL;
    }
    keep_pin(session, pin, lookup->hash);
    session->queries++;
    run->misses++;
    run->asked = true;
    return pin;
}

static const struct dns_answer *from_cache(const struct lookup *lookup)
{
    struct step_run *run = lookup->run;
    const struct dns_cached cached = find_cached(lookup, lookup->need);
    if (cached.freshness == CACHE_REFRESH) {
        const struct dns_ask refresh = {lookup->question, DNS_AHEAD, run->now, 0,
                                        run->session->waiter.client};
        run->asked |= dns_resolver_ask(run->session->resolver, &refresh, NULL);
    }
    if (cached.freshness == CACHE_FRESH || cached.freshness == CACHE_REFRESH ||
        cached.freshness == CACHE_FAILING) {
        run->hits++;
        return note_answer(lookup, cached.answer, cached.freshness == CACHE_FAILING);
    }
    if (run->forced_failure != NULL)
        return fall_back(lookup, run->forced_failure);
    const struct dns_pin *pin = ask(lookup, &cached);
    if (pin != NULL)
        return while_pending(lookup, pin->subscription.asked_at);
    if (lookup->need == DNS_AHEAD || run->urgency == DNS_AHEAD)
        return NULL;
    return fall_back(lookup, dns_answer_failure(DNS_OVERLOADED));
}

static const struct dns_answer *look_up(const struct dns_source *source,
                                        const struct dns_question *question, enum dns_need need)
{
    struct step_run *run = source->context;
    const struct lookup lookup = {run, source, question, dns_question_hash(question), need};
    struct dns_pin *pin = run->session->pins[lookup.hash % DNS_PIN_BUCKETS];
    if (need == DNS_HINT)
        return find_cached(&lookup, need).answer;
    while (pin != NULL && !dns_question_equal(&pin->question, question))
        pin = pin->next;
    return pin != NULL ? from_pin(&lookup, pin) : from_cache(&lookup);
}

static bool run_step(struct step_run *run, dns_step *step, void *context)
{
    struct dns_session *session = run->session;
    const struct dns_source source = {.lookup = look_up, .context = run, .basis = &session->basis};
    struct dns_cache_reader *reader = dns_cache_enter(dns_resolver_cache(session->resolver));
    unpark(session, run->now);
    run->stale_due = NEVER;
    const bool complete = step(context, &source);
    /* An incomplete step finds the same answers again, so its hits are not counted yet. */
    dns_cache_leave(reader, complete ? run->hits : 0, run->misses);
    if (run->asked)
        dns_resolver_send(session->resolver);
    return complete;
}

bool dns_session_try(struct dns_session *session, dns_step *step, void *context,
                     enum dns_need urgency, usec_t stale_after, usec_t now)
{
    struct step_run run = {
        .session = session, .urgency = urgency, .now = now, .stale_after = stale_after};
    return run_step(&run, step, context);
}

static bool may_wait(const struct step_run *run, const struct dns_timeouts *timeouts)
{
    struct dns_session *session = run->session;
    const bool first_wait = session->waiter.waits_for == 0;
    /* An overloaded session's mail is deferred whatever else arrives, so waiting is useless. */
    return !session->basis.overloaded &&
           dns_resolver_begin_waiting(session->resolver, &session->waiter, run->first_missing) &&
           (!first_wait || timeouts->before_wait == NULL || timeouts->before_wait());
}

void dns_session_run(struct dns_session *session, dns_step *step, void *context,
                     const struct dns_timeouts *timeouts)
{
    const struct dns_answer *forced_failure = NULL;
    for (;;) {
        struct step_run run = {.session = session,
                               .urgency = DNS_NEEDED,
                               .now = clock_now(),
                               .stale_after = timeouts->stale_after};
        if (forced_failure == NULL && run.now >= timeouts->deadline)
            forced_failure = dns_answer_failure(DNS_OUT_OF_TIME);
        run.forced_failure = forced_failure;
        if (run_step(&run, step, context) || forced_failure != NULL)
            break;
        if (may_wait(&run, timeouts))
            dns_resolver_wait(session->resolver, &session->waiter,
                              clock_min(timeouts->deadline, run.stale_due));
        else
            forced_failure = dns_answer_failure(DNS_OVERLOADED);
    }
    dns_resolver_end_waiting(session->resolver, &session->waiter);
}
