#include "lib/dns/session.h"

#include "lib/util/system.h"

#include <stdlib.h>
#include <string.h>

enum {
    /* Once an expired answer has had to serve, DNS is in trouble, and the next waits this many
     * times less. */
    HURRY_FACTOR = 5,
    NO_BUDGET = -1,
    PRESET = -2,
};

/* A question that the session has asked. Its state is subscription.delivery. */
struct dns_pin {
    struct dns_pin *next;
    struct dns_question question;
    struct dns_subscription subscription;
    int budget; /* that it is charged to while it has only been asked ahead; or NO_BUDGET, PRESET */
    char name[];
};

/* One run of a step. */
struct pass {
    struct dns_session *session;
    enum dns_need urgency;
    usec_t now;
    usec_t stale_after;
    const struct dns_answer *give_up; /* if set, this failure is given for each missing answer */
    usec_t look_again;                /* when an expired answer may serve */
    uint64_t first_missing;           /* the hash of the first needed question without an answer */
    unsigned hits;
    unsigned misses;
    bool asked;
};

/* One lookup by a step. */
struct lookup {
    struct pass *pass;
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
    session->waiter.client = system_hash(network) | 1;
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
    if (session->queries > 0 && !dns_resolver_set_parked(session->resolver, &session->waiter, true))
        drop_pins(session);
}

/* An answer that came meanwhile and was not held may since have been evicted. Without its pin, it
 * is then asked for again. */
static void unpark(struct dns_session *session)
{
    if (!session->waiter.parked)
        return;
    dns_resolver_set_parked(session->resolver, &session->waiter, false);
    for (size_t i = 0; i < DNS_PIN_BUCKETS; i++) {
        for (struct dns_pin **link = &session->pins[i]; *link != NULL;) {
            if ((*link)->subscription.delivery == DELIVERY_IN_CACHE)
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
            count += pin->budget == budget;
    return count;
}

static struct dns_cached find_cached(const struct lookup *lookup, enum dns_need need)
{
    return dns_cache_find(dns_resolver_cache(lookup->pass->session->resolver), lookup->question,
                          lookup->hash, need, lookup->pass->now);
}

static bool may_serve_stale(const struct dns_cached *cached)
{
    return cached->freshness == CACHE_STALE || cached->freshness == CACHE_FAILING;
}

/* Returns `answer`, which may be NULL, and notes what the step's result then rests on. */
static const struct dns_answer *give(const struct lookup *lookup, const struct dns_answer *answer,
                                     bool stale)
{
    struct dns_basis *const bases[] = {&lookup->pass->session->basis, lookup->source->basis};
    if (lookup->need != DNS_NEEDED)
        return answer;
    if (answer == NULL && lookup->pass->first_missing == 0)
        lookup->pass->first_missing = lookup->hash;
    for (size_t i = 0; answer != NULL && i < COUNT_OF(bases); i++) {
        bases[i]->stale |= stale;
        bases[i]->overloaded |= answer->status == DNS_OVERLOADED;
    }
    return answer;
}

/* No fresh answer is to be had: the expired one serves, or else the failure. */
static const struct dns_answer *fall_back(const struct lookup *lookup,
                                          const struct dns_answer *failure)
{
    const struct dns_cached cached = find_cached(lookup, DNS_HINT);
    return may_serve_stale(&cached) ? give(lookup, cached.answer, true)
                                    : give(lookup, failure, false);
}

static const struct dns_answer *while_pending(const struct lookup *lookup, usec_t asked_at)
{
    struct pass *pass = lookup->pass;
    if (pass->give_up != NULL)
        return fall_back(lookup, pass->give_up);
    const struct dns_cached cached = find_cached(lookup, DNS_HINT);
    if (!may_serve_stale(&cached) || lookup->source->insists_on_fresh || lookup->need != DNS_NEEDED)
        return give(lookup, NULL, false);
    const usec_t due = asked_at + pass->stale_after / (pass->session->hurried ? HURRY_FACTOR : 1);
    if (pass->now < due) {
        pass->look_again = clock_min(pass->look_again, due);
        return give(lookup, NULL, false);
    }
    pass->session->hurried = true;
    return give(lookup, cached.answer, true);
}

static const struct dns_answer *from_pin(const struct lookup *lookup, struct dns_pin *pin)
{
    const enum dns_delivery delivery = pin->subscription.delivery;
    if (lookup->need == DNS_NEEDED && pin->budget != PRESET) {
        pin->budget = NO_BUDGET;
        dns_cache_mark_needed(dns_resolver_cache(lookup->pass->session->resolver), lookup->question,
                              lookup->hash);
    }
    if (delivery == DELIVERY_PENDING)
        return while_pending(lookup, pin->subscription.asked_at);
    /* What the cache has is the answer that came or a later one, even if its TTL was 0. */
    const struct dns_answer *answer =
        delivery == DELIVERY_HELD ? pin->subscription.answer : find_cached(lookup, DNS_HINT).answer;
    if (answer == NULL)
        return give(lookup, dns_answer_failure(DNS_OVERLOADED), false);
    return dns_failed(answer) ? fall_back(lookup, answer) : give(lookup, answer, false);
}

static struct dns_pin *ask(const struct lookup *lookup, const struct dns_cached *cached)
{
    struct pass *pass = lookup->pass;
    struct dns_session *session = pass->session;
    const int budget =
        lookup->need == DNS_AHEAD && !cached->was_needed ? (int)lookup->source->budget : NO_BUDGET;
    /* One lost packet must not let the expired answer serve. */
    const struct dns_ask ask = {.question = lookup->question,
                                .need = lookup->need == DNS_AHEAD ? DNS_AHEAD : pass->urgency,
                                .now = pass->now,
                                .resend_within =
                                    may_serve_stale(cached) ? pass->stale_after * 2 / 5 : 0,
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
    pass->misses++;
    pass->asked = true;
    return pin;
}

static const struct dns_answer *from_cache(const struct lookup *lookup)
{
    struct pass *pass = lookup->pass;
    const struct dns_cached cached = find_cached(lookup, lookup->need);
    if (cached.freshness == CACHE_REFRESH) {
        const struct dns_ask refresh = {lookup->question, DNS_AHEAD, pass->now, 0, 0};
        pass->asked |= dns_resolver_ask(pass->session->resolver, &refresh, NULL);
    }
    if (cached.freshness == CACHE_FRESH || cached.freshness == CACHE_REFRESH ||
        cached.freshness == CACHE_FAILING) {
        pass->hits++;
        return give(lookup, cached.answer, cached.freshness == CACHE_FAILING);
    }
    if (pass->give_up != NULL)
        return fall_back(lookup, pass->give_up);
    const struct dns_pin *pin = ask(lookup, &cached);
    if (pin != NULL)
        return while_pending(lookup, pin->subscription.asked_at);
    if (lookup->need == DNS_AHEAD || pass->urgency == DNS_AHEAD)
        return NULL;
    return fall_back(lookup, dns_answer_failure(DNS_OVERLOADED));
}

static const struct dns_answer *look_up(const struct dns_source *source,
                                        const struct dns_question *question, enum dns_need need)
{
    struct pass *pass = source->context;
    const struct lookup lookup = {pass, source, question, dns_question_hash(question), need};
    struct dns_pin *pin = pass->session->pins[lookup.hash % DNS_PIN_BUCKETS];
    if (need == DNS_HINT)
        return find_cached(&lookup, need).answer;
    while (pin != NULL && !dns_question_equal(&pin->question, question))
        pin = pin->next;
    return pin != NULL ? from_pin(&lookup, pin) : from_cache(&lookup);
}

static bool run_pass(struct pass *pass, dns_step *step, void *context)
{
    struct dns_session *session = pass->session;
    const struct dns_source source = {.lookup = look_up, .context = pass, .basis = &session->basis};
    unpark(session);
    struct dns_cache_reader *reader = dns_cache_enter(dns_resolver_cache(session->resolver));
    pass->look_again = NEVER;
    const bool complete = step(context, &source);
    /* An incomplete step finds the same answers again, so its hits are not counted yet. */
    dns_cache_leave(reader, complete ? pass->hits : 0, pass->misses);
    if (pass->asked)
        dns_resolver_send(session->resolver);
    return complete;
}

bool dns_session_try(struct dns_session *session, dns_step *step, void *context,
                     enum dns_need urgency, usec_t stale_after, usec_t now)
{
    struct pass pass = {
        .session = session, .urgency = urgency, .now = now, .stale_after = stale_after};
    return run_pass(&pass, step, context);
}

static bool may_wait(const struct pass *pass, const struct dns_timeouts *timeouts)
{
    struct dns_session *session = pass->session;
    const bool first_wait = session->waiter.waits_for == 0;
    /* An overloaded session is deferred whatever else comes, so it waits no longer. */
    return !session->basis.overloaded &&
           dns_resolver_begin_waiting(session->resolver, &session->waiter, pass->first_missing) &&
           (!first_wait || timeouts->before_wait == NULL || timeouts->before_wait());
}

void dns_session_run(struct dns_session *session, dns_step *step, void *context,
                     const struct dns_timeouts *timeouts)
{
    const struct dns_answer *give_up = NULL;
    for (;;) {
        struct pass pass = {.session = session,
                            .urgency = DNS_NEEDED,
                            .now = clock_now(),
                            .stale_after = timeouts->stale_after};
        if (give_up == NULL && pass.now >= timeouts->deadline)
            give_up = dns_answer_failure(DNS_OUT_OF_TIME);
        pass.give_up = give_up;
        if (run_pass(&pass, step, context) || give_up != NULL)
            break;
        if (may_wait(&pass, timeouts))
            dns_resolver_wait(session->resolver, &session->waiter,
                              clock_min(timeouts->deadline, pass.look_again));
        else
            give_up = dns_answer_failure(DNS_OVERLOADED);
    }
    dns_resolver_end_waiting(session->resolver, &session->waiter);
}
