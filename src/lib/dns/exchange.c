#include "lib/dns/exchange.h"

#include <stdlib.h>

#define SUSPECT_WAIT (100 * MILLISECOND)

/*
 * A lack of sockets or memory is reported in preference to a server's failure, because a server's
 * failure would be cached.
 */
static void give_up(struct dns_exchange *exchange)
{
    enum dns_status status = DNS_TIMEOUT;
    for (size_t i = 0; i < exchange->count; i++) {
        struct dns_attempt *attempt = &exchange->attempts[i];
        if (status == DNS_TIMEOUT || attempt->failure == DNS_OVERLOADED)
            status = attempt->failure;
        if (attempt->state == ATTEMPT_RUNNING)
            attempt->server->failures++;
    }
    exchange->answer = dns_answer_failure(status);
}

/* The first server that has not been asked and is worth asking, or NULL. */
static struct dns_attempt *next_server(struct dns_exchange *exchange)
{
    struct dns_attempt *down = NULL;
    bool all_down = true;
    for (size_t i = 0; i < exchange->count; i++) {
        struct dns_attempt *attempt = &exchange->attempts[i];
        const bool is_down = attempt->server->health == SERVER_DOWN;
        all_down &= is_down;
        if (attempt->state == ATTEMPT_UNUSED && !is_down)
            return attempt;
        if (attempt->state == ATTEMPT_UNUSED && down == NULL)
            down = attempt;
    }
    return all_down ? down : NULL;
}

static void start_attempt(struct dns_exchange *exchange, struct dns_attempt *attempt, usec_t now)
{
    const struct dns_query_plan *plan = &exchange->plan;
    usec_t wait =
        clock_min(dns_server_usual_wait(attempt->server, plan->timeout), plan->longest_first_wait);
    dns_attempt_send(attempt, now);
    if (attempt->server->health == SERVER_SUSPECT && next_server(exchange) != NULL)
        wait = clock_min(wait, SUSPECT_WAIT);
    exchange->latest = attempt;
    exchange->next_server_at = now + wait;
}

/* Makes the tries that are due and sets the timer, or gives up. */
static void proceed(struct dns_exchange *exchange, usec_t now)
{
    struct dns_attempt *next;
    bool running = false;
    while ((next = next_server(exchange)) != NULL &&
           (now >= exchange->next_server_at || exchange->latest->failure != DNS_TIMEOUT))
        start_attempt(exchange, next, now);
    exchange->next_timer = next != NULL
                               ? clock_min(exchange->next_server_at, exchange->plan.deadline)
                               : exchange->plan.deadline;
    for (size_t i = 0; i < exchange->count; i++) {
        struct dns_attempt *attempt = &exchange->attempts[i];
        const usec_t earliest = attempt->failure == DNS_TIMEOUT ? exchange->next_server_at : 0;
        if (now >= clock_max(attempt->next_try, earliest))
            dns_attempt_send(attempt, now);
        exchange->next_timer =
            clock_min(exchange->next_timer, clock_max(attempt->next_try, earliest));
        running |= attempt->state == ATTEMPT_RUNNING;
    }
    if (!running && next_server(exchange) != NULL)
        exchange->next_timer = exchange->next_server_at = now;
    else if (!running)
        give_up(exchange);
}

struct dns_exchange *dns_exchange_start(const struct dns_question *question,
                                        struct dns_server *const *servers, size_t server_count,
                                        const struct dns_exchange_options *options, usec_t now)
{
    struct dns_exchange *exchange =
        calloc(1, sizeof *exchange + server_count * sizeof *exchange->attempts);
    if (exchange == NULL)
        return NULL;
    for (; exchange->count < server_count; exchange->count++)
        dns_attempt_init(&exchange->attempts[exchange->count],
                         dns_server_hold(servers[exchange->count]), &exchange->plan);
    /* Every server must have its turn in time to answer. */
    const usec_t turn = options->timeout / (usec_t)(server_count + 1);
    exchange->plan =
        (struct dns_query_plan){.tcp = options->tcp,
                                .timeout = options->timeout,
                                .deadline = now + options->timeout,
                                .longest_first_wait = clock_min(options->longest_first_wait, turn),
                                .tcp_only = options->tcp_only,
                                .tests_path = options->tests_path};
    dns_name_set(&exchange->plan.name, question->name);
    dns_query_init(&exchange->plan.query, question);
    exchange->plan.query.wants_signatures = options->tests_path;
    proceed(exchange, now);
    return exchange;
}

void dns_exchange_free(struct dns_exchange *exchange)
{
    for (size_t i = 0; i < exchange->count; i++) {
        dns_attempt_close(&exchange->attempts[i]);
        dns_server_release(exchange->attempts[i].server);
    }
    free(exchange);
}

void dns_exchange_set_client(struct dns_exchange *exchange, uint64_t client)
{
    exchange->plan.client = client;
}

size_t dns_exchange_watch(const struct dns_exchange *exchange, struct pollfd *fds)
{
    size_t count = 0;
    for (size_t i = 0; i < exchange->count; i++)
        count += dns_attempt_watch(&exchange->attempts[i], fds + count);
    return count;
}

static void accept_reply(struct dns_exchange *exchange, struct dns_attempt *winner,
                         const struct dns_reply *reply, usec_t now)
{
    exchange->fallback = winner->fallback;
    if (!exchange->plan.tests_path)
        dns_server_needed_fallback(winner->server, winner->fallback, now);
    for (struct dns_attempt *attempt = exchange->attempts;
         attempt < exchange->attempts + exchange->count; attempt++) {
        if (attempt < winner && attempt->state != ATTEMPT_UNUSED &&
            attempt->failure != DNS_OVERLOADED) {
            if (attempt->state == ATTEMPT_RUNNING)
                attempt->server->failures++;
            dns_server_missed(attempt->server, dns_name_span(&exchange->plan.name));
        }
        dns_attempt_close(attempt);
        dns_attempt_init(attempt, attempt->server, &exchange->plan);
    }
    if (reply->kind == REPLY_ANSWER) {
        exchange->answer = reply->answer;
        return;
    }
    exchange->plan.query = reply->next;
    start_attempt(exchange, winner, now);
    proceed(exchange, now);
}

size_t dns_exchange_advance(struct dns_exchange *exchange, const struct pollfd *fds, usec_t now)
{
    struct pollfd unused[DNS_EXCHANGE_SOCKETS];
    const size_t watched = dns_exchange_watch(exchange, unused);
    bool due = now >= exchange->next_timer;
    for (size_t i = 0; i < exchange->count; i++) {
        struct dns_attempt *attempt = &exchange->attempts[i];
        const size_t own = dns_attempt_watch(attempt, unused);
        struct dns_reply reply;
        due |= dns_attempt_has_news(attempt, fds);
        if (dns_attempt_advance(attempt, fds, now, &reply)) {
            accept_reply(exchange, attempt, &reply, now);
            return watched;
        }
        fds += own;
    }
    if (now >= exchange->plan.deadline)
        give_up(exchange);
    else if (due)
        proceed(exchange, now);
    return watched;
}
