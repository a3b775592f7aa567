#include "dns/session.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

enum {
    /* Once an expired answer has had to serve, DNS is in trouble, and the next waits this many
     * times less. */
    HURRY_FACTOR = 5,
    PARKED_BYTES = 16384,       /* for all answers that a parked session holds */
    PARKED_ANSWER_BYTES = 1024, /* for each answer that arrives while it is parked */
    NO_BUDGET = -1,
};

enum pin_state {
    PIN_WAITING,  /* subscribed to the question; `answer` is NULL */
    PIN_RENEWING, /* subscribed; `answer` has expired, and serves if DNS fails or is slow */
    PIN_FRESH,    /* `answer` is final; it may be a failure */
    PIN_STALE,    /* `answer` is final, and has expired */
};

/* A session's hold on the answer to one question. */
struct dns_pin {
    struct dns_pin *next;
    struct dns_question question;
    enum pin_state state;
    struct dns_answer *answer;
    struct dns_subscription subscription;
    int budget; /* that it is charged to while it was only asked ahead; otherwise NO_BUDGET */
    char name[];
};

/* One run of a step. */
struct pass {
    struct dns_session *session;
    enum dns_need urgency;
    usec_t now;
    usec_t stale_after;
    struct dns_answer *give_up; /* if set, this failure is given for every answer that is missing */
    usec_t look_again;          /* when an expired answer falls due */
    unsigned hits;
    unsigned misses;
    bool asked;
};

void dns_session_init(struct dns_session *session, struct dns_resolver *resolver)
{
    *session = (struct dns_session){.resolver = resolver};
}

static bool is_subscribed(const struct dns_pin *pin)
{
    return pin->state == PIN_WAITING || pin->state == PIN_RENEWING;
}

/* Takes over the reference to `answer`. */
static void settle(struct dns_session *session, struct dns_pin *pin, enum pin_state state,
                   struct dns_answer *answer)
{
    if (is_subscribed(pin)) {
        dns_resolver_unsubscribe(session->resolver, &pin->subscription);
        dns_answer_release(atomic_exchange(&pin->subscription.answer, NULL));
    }
    dns_answer_release(pin->answer);
    pin->state = state;
    pin->answer = answer;
}

static void drop_pins(struct dns_session *session)
{
    for (size_t i = 0; i < DNS_PIN_BUCKETS; i++) {
        while (session->pins[i] != NULL) {
            struct dns_pin *pin = session->pins[i];
            session->pins[i] = pin->next;
            settle(session, pin, PIN_FRESH, NULL);
            free(pin);
        }
    }
}

void dns_session_clear(struct dns_session *session)
{
    drop_pins(session);
    dns_session_init(session, session->resolver);
}

static size_t size_of(const struct dns_answer *answer)
{
    return answer != NULL ? dns_answer_size(answer) : 0;
}

void dns_session_park(struct dns_session *session)
{
    size_t bytes = 0;
    if (!session->pinning || session->parked)
        return;
    session->parked = true;
    dns_resolver_restrict(session->resolver, &session->waiter, PARKED_ANSWER_BYTES);
    for (size_t i = 0; i < DNS_PIN_BUCKETS; i++)
        for (const struct dns_pin *pin = session->pins[i]; pin != NULL; pin = pin->next)
            bytes += size_of(pin->answer) + size_of(pin->subscription.answer);
    if (bytes > PARKED_BYTES)
        drop_pins(session);
}

/* An answer that was too large to deliver is in the cache, and is found there once its pin is gone.
 */
static void unpark(struct dns_session *session)
{
    if (session->parked && dns_resolver_restrict(session->resolver, &session->waiter, 0))
        drop_pins(session);
    session->parked = false;
}

static struct dns_pin *new_pin(const struct dns_question *question)
{
    struct dns_pin *pin = calloc(1, sizeof *pin + question->name.len);
    if (pin != NULL) {
        memcpy(pin->name, question->name.ptr, question->name.len);
        pin->budget = NO_BUDGET;
        pin->question = (struct dns_question){question->type, {pin->name, question->name.len}};
    }
    return pin;
}

static void keep_pin(struct dns_session *session, struct dns_pin *pin, uint64_t hash)
{
    pin->next = session->pins[hash % DNS_PIN_BUCKETS];
    session->pins[hash % DNS_PIN_BUCKETS] = pin;
}

static bool pin_answer(struct dns_session *session, const struct dns_question *question,
                       enum pin_state state, struct dns_answer *answer)
{
    struct dns_pin *pin = new_pin(question);
    if (pin == NULL)
        return false;
    pin->state = state;
    pin->answer = dns_answer_hold(answer);
    keep_pin(session, pin, dns_question_hash(question));
    return true;
}

bool dns_session_preset(struct dns_session *session, const struct dns_question *question,
                        struct dns_answer *answer)
{
    const bool pinned = pin_answer(session, question, PIN_FRESH, answer);
    dns_answer_release(answer);
    return pinned;
}

static unsigned count_unneeded(const struct dns_session *session, unsigned budget)
{
    unsigned count = 0;
    for (size_t i = 0; i < DNS_PIN_BUCKETS; i++)
        for (const struct dns_pin *pin = session->pins[i]; pin != NULL; pin = pin->next)
            count += pin->budget == (int)budget;
    return count;
}

/* Settles a subscribed pin if its answer has come, or its expired answer may serve by now. */
static void update_pin(struct pass *pass, struct dns_pin *pin)
{
    struct dns_session *session = pass->session;
    struct dns_answer *arrived = pin->subscription.answer;
    assert(is_subscribed(pin) && (pin->answer != NULL) == (pin->state == PIN_RENEWING));
    if (arrived != NULL && (!dns_failed(arrived) || pin->state == PIN_WAITING)) {
        settle(session, pin, PIN_FRESH, dns_answer_hold(arrived));
    } else if (pin->state == PIN_RENEWING) {
        const usec_t due =
            pin->subscription.asked_at + pass->stale_after / (session->hurried ? HURRY_FACTOR : 1);
        session->hurried |= arrived == NULL && pass->now >= due;
        if (arrived != NULL || pass->give_up != NULL || pass->now >= due)
            settle(session, pin, PIN_STALE, dns_answer_hold(pin->answer));
        else
            pass->look_again = clock_min(pass->look_again, due);
    }
}

/* Returns `answer`, and records in the session's basis whether it is stale or stands for overload.
 */
static const struct dns_answer *hand_over(struct pass *pass, const struct dns_answer *answer,
                                          bool stale, enum dns_need need)
{
    if (answer != NULL && need == DNS_NEEDED) {
        pass->session->basis.stale |= stale;
        pass->session->basis.overloaded |= answer->status == DNS_OVERLOADED;
    }
    return answer;
}

static const struct dns_answer *from_pin(struct pass *pass, struct dns_pin *pin, enum dns_need need)
{
    if (need == DNS_NEEDED)
        pin->budget = NO_BUDGET;
    if (is_subscribed(pin))
        update_pin(pass, pin);
    return hand_over(pass, is_subscribed(pin) ? pass->give_up : pin->answer,
                     pin->state == PIN_STALE, need);
}

static struct dns_pin *ask(struct pass *pass, const struct dns_question *question,
                           enum dns_need need, unsigned budget)
{
    struct dns_session *session = pass->session;
    if (need == DNS_AHEAD && count_unneeded(session, budget) >= DNS_AHEAD_BUDGET)
        return NULL;
    struct dns_pin *pin = new_pin(question);
    if (pin == NULL)
        return NULL;
    pin->subscription.waiter = &session->waiter;
    if (!dns_resolver_ask(session->resolver, question, need == DNS_AHEAD ? need : pass->urgency,
                          &pin->subscription, pass->now)) {
        free(pin);
        return NULL;
    }
    pin->budget = need == DNS_AHEAD ? (int)budget : NO_BUDGET;
    session->queries++;
    pass->misses++;
    pass->asked = true;
    return pin;
}

static const struct dns_answer *lookup(const struct dns_source *source,
                                       const struct dns_question *question, enum dns_need need)
{
    struct pass *pass = source->context;
    struct dns_session *session = pass->session;
    const uint64_t hash = dns_question_hash(question);
    struct dns_pin *pin = session->pins[hash % DNS_PIN_BUCKETS];
    while (pin != NULL && !dns_question_equal(&pin->question, question))
        pin = pin->next;
    if (pin != NULL)
        return from_pin(pass, pin, need);

    struct dns_answer *cached = NULL;
    const enum dns_freshness freshness =
        dns_cache_find(dns_resolver_cache(session->resolver), question, hash, pass->now, &cached);
    if (freshness == CACHE_REFRESH)
        pass->asked |= dns_resolver_ask(session->resolver, question, DNS_AHEAD, NULL, pass->now);
    if (freshness != CACHE_MISS && freshness != CACHE_STALE) {
        pass->hits++;
        /* Without memory for a pin the answer still serves; the deadline bounds any loop. */
        if (session->pinning)
            pin_answer(session, question, freshness == CACHE_FAILING ? PIN_STALE : PIN_FRESH,
                       cached);
        return hand_over(pass, cached, freshness == CACHE_FAILING, need);
    }

    pin = pass->give_up == NULL ? ask(pass, question, need, source->budget) : NULL;
    if (pin != NULL) {
        pin->state = cached != NULL ? PIN_RENEWING : PIN_WAITING;
        pin->answer = cached != NULL ? dns_answer_hold(cached) : NULL;
        keep_pin(session, pin, hash);
        return from_pin(pass, pin, need);
    }
    if (need == DNS_AHEAD || pass->urgency == DNS_AHEAD)
        return NULL;
    if (cached != NULL)
        return hand_over(pass, cached, true, need);
    return hand_over(pass,
                     pass->give_up != NULL ? pass->give_up : dns_answer_failure(DNS_OVERLOADED),
                     false, need);
}

static bool run_pass(struct pass *pass, dns_step *step, void *context)
{
    struct dns_session *session = pass->session;
    const struct dns_source source = {.lookup = lookup, .context = pass, .basis = &session->basis};
    unpark(session);
    struct dns_cache_reader *reader = dns_cache_enter(dns_resolver_cache(session->resolver));
    pass->look_again = NEVER;
    bool complete = step(context, &source);
    if (!complete && !session->pinning) {
        session->pinning = true;
        pass->hits = 0;
        complete = step(context, &source);
    }
    dns_cache_leave(reader, pass->hits, pass->misses);
    if (pass->asked)
        dns_resolver_send(session->resolver);
    return complete;
}

bool dns_session_try(struct dns_session *session, dns_step *step, void *context,
                     enum dns_need urgency, usec_t now)
{
    struct pass pass = {
        .session = session, .urgency = urgency, .now = now, .stale_after = NEVER / 2};
    return run_pass(&pass, step, context);
}

static bool begin_waiting(const struct dns_session *session, const struct dns_timeouts *timeouts)
{
    if (!dns_resolver_begin_waiting(session->resolver))
        return false;
    if (timeouts->before_wait == NULL || timeouts->before_wait())
        return true;
    dns_resolver_end_waiting(session->resolver);
    return false;
}

void dns_session_run(struct dns_session *session, dns_step *step, void *context,
                     const struct dns_timeouts *timeouts)
{
    struct dns_answer *give_up = NULL;
    bool waiting = false;
    for (;;) {
        struct pass pass = {
            .session = session, .urgency = DNS_NEEDED, .stale_after = timeouts->stale_after};
        pass.now = clock_now();
        if (give_up == NULL && pass.now >= timeouts->deadline)
            give_up = dns_answer_failure(DNS_OUT_OF_TIME);
        pass.give_up = give_up;
        /* An overloaded session is deferred whatever else comes, so it waits no longer. */
        if (run_pass(&pass, step, context) || give_up != NULL)
            break;
        if (session->basis.overloaded || (!waiting && !begin_waiting(session, timeouts))) {
            give_up = dns_answer_failure(DNS_OVERLOADED);
            continue;
        }
        waiting = true;
        dns_resolver_wait(session->resolver, &session->waiter,
                          clock_min(timeouts->deadline, pass.look_again));
    }
    if (waiting)
        dns_resolver_end_waiting(session->resolver);
}
