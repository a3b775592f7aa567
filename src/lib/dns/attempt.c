#include "lib/dns/attempt.h"

#define LONGEST_WAIT (2 * SECOND)
/* The pause after a query meets a closed port. The pause doubles each time. */
#define RESTART_PAUSE (250 * MILLISECOND)
/* The longest pause after the first refusal. The pause doubles each time. */
#define BUSY_PAUSE (125 * MILLISECOND)

enum {
    /* Silence mostly means a slow domain, so few queries may test whether UDP is at fault. */
    MAX_TCP_TRIALS = 4,
    MAX_REFUSALS = 5,
};

/* All trials together take the share of one client. A real client's hash is odd. */
static const uint64_t trial_client = 2;

void dns_attempt_init(struct dns_attempt *attempt, struct dns_server *server,
                      const struct dns_query_plan *plan)
{
    *attempt = (struct dns_attempt){.server = server,
                                    .failure = DNS_TIMEOUT,
                                    .next_try = NEVER,
                                    .plan = plan,
                                    .udp.server = server,
                                    .tcp = {.server = server, .query = &plan->query}};
}

static void set_tcp_reason(struct dns_attempt *attempt, enum dns_tcp_reason reason)
{
    if (attempt->tcp_reason == TCP_AS_TRIAL)
        attempt->server->tcp_trials--;
    if (reason == TCP_AS_TRIAL)
        attempt->server->tcp_trials++;
    attempt->tcp_reason = reason;
    attempt->tcp.client = reason == TCP_AS_TRIAL && !attempt->plan->tests_path
                              ? &trial_client
                              : &attempt->plan->client;
}

void dns_attempt_close(struct dns_attempt *attempt)
{
    dns_udp_close(&attempt->udp);
    dns_tcp_end(attempt->plan->tcp, &attempt->tcp);
    set_tcp_reason(attempt, TCP_NOT_WANTED);
    attempt->next_try = NEVER;
}

static void give_up(struct dns_attempt *attempt, enum dns_status status)
{
    dns_attempt_close(attempt);
    attempt->state = ATTEMPT_FAILED;
    attempt->failure = status;
    if (status != DNS_OVERLOADED)
        attempt->server->failures++;
}

/*
 * The first wait follows the server's usual reply time. Later waits also grow with the timeout, so
 * that the tries outlast a short outage.
 */
static usec_t wait_after_udp(const struct dns_attempt *attempt)
{
    const struct dns_query_plan *plan = attempt->plan;
    const unsigned repeats = attempt->udp.count - 1;
    const usec_t usual = dns_server_usual_wait(attempt->server, plan->timeout);
    const usec_t wait = repeats == 0 ? clock_min(usual, plan->longest_first_wait)
                                     : clock_max(usual, plan->timeout / 32) << repeats;
    return clock_min(wait, clock_min(plan->timeout / 4, LONGEST_WAIT));
}

static void pause_for_restart(struct dns_attempt *attempt, unsigned transmissions, usec_t now)
{
    attempt->failure = DNS_UNREACHABLE;
    attempt->next_try = now + (RESTART_PAUSE << (transmissions - 1));
}

static void on_udp_error(struct dns_attempt *attempt, enum dns_status error, usec_t now)
{
    if (error == DNS_OVERLOADED) {
        give_up(attempt, error);
        return;
    }
    dns_server_unreachable(attempt->server);
    pause_for_restart(attempt, attempt->udp.count, now);
}

static void on_tcp_error(struct dns_attempt *attempt, enum dns_status error, usec_t now)
{
    const bool is_needed = attempt->tcp_reason == TCP_AS_NEEDED;
    if (is_needed && error == DNS_UNREACHABLE &&
        attempt->tcp.transmissions < DNS_MAX_TRANSMISSIONS) {
        pause_for_restart(attempt, attempt->tcp.transmissions, now);
        return;
    }
    /* TCP has failed, so the server must forget any transport that relies on TCP. */
    if (error == DNS_UNREACHABLE && attempt->tcp_reason != TCP_AS_TRIAL)
        dns_server_forget_transport(attempt->server);
    set_tcp_reason(attempt, TCP_NOT_WANTED);
    if (!is_needed && attempt->udp.count == 0)
        attempt->next_try = now;
    else if (is_needed || !attempt->udp.is_open)
        give_up(attempt, error);
}

static void send_tcp(struct dns_attempt *attempt, enum dns_tcp_reason reason, usec_t now)
{
    attempt->next_try = NEVER;
    set_tcp_reason(attempt, reason);
    if (attempt->tcp.state != TCP_UNUSED)
        return;
    if (attempt->tcp.transmissions == DNS_MAX_TRANSMISSIONS)
        give_up(attempt, DNS_UNREACHABLE);
    else
        dns_tcp_begin(attempt->plan->tcp, &attempt->tcp, now);
}

static void send_udp(struct dns_attempt *attempt, usec_t now)
{
    struct dns_event event;
    if (attempt->udp.count + 1 == DNS_MAX_TRANSMISSIONS && attempt->failure == DNS_TIMEOUT)
        attempt->transport = TRANSPORT_PLAIN;
    dns_udp_send(&attempt->udp, &attempt->plan->query, attempt->transport, now, &event);
    attempt->next_try = now + wait_after_udp(attempt);
    if (event.kind == EVENT_ERROR)
        on_udp_error(attempt, event.error, now);
}

/* Moves on to TCP after UDP has had all its tries. */
static void try_tcp_instead(struct dns_attempt *attempt, usec_t now)
{
    const struct dns_query_plan *plan = attempt->plan;
    const bool udp_was_silent = attempt->udp.is_open && !plan->tests_path;
    if (attempt->tcp.state != TCP_UNUSED)
        attempt->next_try = NEVER;
    else if (udp_was_silent && attempt->server->tcp_trials >= MAX_TCP_TRIALS)
        attempt->next_try = now + clock_min(plan->timeout / 8, LONGEST_WAIT);
    else
        send_tcp(attempt, TCP_AS_TRIAL, now);
}

/* UDP still gets its tries if TCP is slow or fails. */
static void begin_with_tcp(struct dns_attempt *attempt, usec_t now)
{
    attempt->transport = TRANSPORT_EDNS;
    send_tcp(attempt, TCP_AS_LEARNED, now);
    attempt->next_try = now + clock_min(attempt->plan->timeout / 4, LONGEST_WAIT);
}

static enum dns_transport first_transport(const struct dns_attempt *attempt, usec_t now)
{
    return attempt->plan->tests_path ? TRANSPORT_EDNS : dns_server_transport(attempt->server, now);
}

void dns_attempt_send(struct dns_attempt *attempt, usec_t now)
{
    if (attempt->state == ATTEMPT_UNUSED) {
        attempt->state = ATTEMPT_RUNNING;
        attempt->transport = first_transport(attempt, now);
    }
    if (attempt->plan->tcp_only || attempt->tcp_reason == TCP_AS_NEEDED)
        send_tcp(attempt, TCP_AS_NEEDED, now);
    else if (attempt->transport == TRANSPORT_TCP)
        begin_with_tcp(attempt, now);
    else if (attempt->udp.count < DNS_MAX_TRANSMISSIONS)
        send_udp(attempt, now);
    else
        try_tcp_instead(attempt, now);
}

/*
 * Starts afresh after a pause if the server may only be busy, and otherwise gives up. A busy server
 * refuses the repetition of a query that it is still working on, so the socket stays open.
 */
static void on_final_error(struct dns_attempt *attempt, const struct dns_reply *reply, usec_t now)
{
    const struct dns_query_plan *plan = attempt->plan;
    const usec_t pause = clock_min(plan->timeout / 40, BUSY_PAUSE) << attempt->refusals;
    const bool may_ask_again = attempt->refusals < MAX_REFUSALS && now + pause < plan->deadline;
    dns_udp_restart(&attempt->udp);
    if (!reply->may_be_busy || plan->tests_path ||
        (!may_ask_again && !attempt->udp.awaits_earlier)) {
        give_up(attempt, reply->failure);
        return;
    }
    dns_tcp_end(plan->tcp, &attempt->tcp);
    set_tcp_reason(attempt, TCP_NOT_WANTED);
    attempt->tcp.transmissions = 0;
    attempt->transport = first_transport(attempt, now);
    attempt->failure = reply->failure;
    attempt->next_try = may_ask_again ? now + pause : NEVER;
    if (may_ask_again)
        attempt->refusals++;
}

static void on_unusable_udp_reply(struct dns_attempt *attempt, const struct dns_event *event,
                                  usec_t now)
{
    const struct dns_reply *reply = &event->reply;
    const bool had_edns = event->answered.transport == TRANSPORT_EDNS;
    if (reply->kind == REPLY_TRUNCATED || reply->failure == DNS_MALFORMED) {
        /*
         * If this reply is to a plain query, the socket stays open. The reply to an earlier query
         * with EDNS may still arrive, and may fit.
         */
        if (had_edns)
            dns_udp_close(&attempt->udp);
        attempt->fallback = event->answered.transport;
        if (attempt->tcp_reason != TCP_AS_NEEDED)
            send_tcp(attempt, TCP_AS_NEEDED, now);
    } else if (reply->failure == DNS_REFERRAL || !had_edns ||
               (reply->may_be_busy && attempt->refusals > 0)) {
        on_final_error(attempt, reply, now);
    } else {
        attempt->failure = reply->failure;
        if (attempt->transport == TRANSPORT_EDNS) {
            attempt->transport = TRANSPORT_PLAIN;
            dns_attempt_send(attempt, now);
        }
    }
}

/* Returns whether the event is an answer or an alias, which `reply` then has. */
static bool take_answer(struct dns_attempt *attempt, const struct dns_event *event, usec_t now,
                        struct dns_reply *reply)
{
    if (event->kind != EVENT_REPLY ||
        (event->reply.kind != REPLY_ANSWER && event->reply.kind != REPLY_ALIAS))
        return false;
    if (event->answered.transport != TRANSPORT_TCP || attempt->tcp_reason == TCP_AS_TRIAL)
        attempt->fallback = event->answered.transport;
    dns_server_answered(attempt->server, now - event->answered.sent_at);
    *reply = event->reply;
    return true;
}

static bool advance_udp(struct dns_attempt *attempt, usec_t now, struct dns_reply *reply)
{
    struct dns_event event;
    dns_udp_receive(&attempt->udp, &attempt->plan->query, &event);
    if (event.kind == EVENT_REPLY)
        dns_server_replied_over_udp(attempt->server);
    if (take_answer(attempt, &event, now, reply))
        return true;
    if (event.kind == EVENT_ERROR)
        on_udp_error(attempt, event.error, now);
    else if (event.kind == EVENT_REPLY)
        on_unusable_udp_reply(attempt, &event, now);
    return false;
}

static bool advance_tcp(struct dns_attempt *attempt, usec_t now, struct dns_reply *reply)
{
    const struct dns_event event = attempt->tcp.event;
    attempt->tcp.event.kind = EVENT_NONE;
    dns_tcp_end(attempt->plan->tcp, &attempt->tcp);
    if (take_answer(attempt, &event, now, reply))
        return true;
    if (event.kind == EVENT_ERROR)
        on_tcp_error(attempt, event.error, now);
    else if (event.reply.kind == REPLY_TRUNCATED)
        give_up(attempt, DNS_MALFORMED);
    else
        on_final_error(attempt, &event.reply, now);
    return false;
}

size_t dns_attempt_watch(const struct dns_attempt *attempt, struct pollfd *fds)
{
    if (!attempt->udp.is_open)
        return 0;
    fds[0] = (struct pollfd){.fd = attempt->udp.fd, .events = POLLIN};
    return 1;
}

static bool udp_is_ready(const struct dns_attempt *attempt, const struct pollfd *fds)
{
    return attempt->udp.is_open && fds[0].revents != 0;
}

bool dns_attempt_has_news(const struct dns_attempt *attempt, const struct pollfd *fds)
{
    return udp_is_ready(attempt, fds) || attempt->tcp.state == TCP_OVER;
}

bool dns_attempt_advance(struct dns_attempt *attempt, const struct pollfd *fds, usec_t now,
                         struct dns_reply *reply)
{
    if (udp_is_ready(attempt, fds) && advance_udp(attempt, now, reply))
        return true;
    return attempt->tcp.state == TCP_OVER && advance_tcp(attempt, now, reply);
}
