#include "lib/dns/attempt.h"

#define LONGEST_WAIT (2 * SECOND)
/* The pause after a query meets a closed port. The pause doubles each time. */
#define RESTART_PAUSE (250 * MILLISECOND)
/* A resolver answers all repetitions of a slow question together, in any order. */
#define REORDER_WAIT (100 * MILLISECOND)

enum {
    PLAIN_REPLY_MAX = 512,
    /*
     * The most TCP connections to one server that may be testing whether UDP is at fault. The
     * number is small because silence mostly means a slow domain, and because a resolver serves few
     * TCP clients at once.
     */
    MAX_TCP_TRIALS = 4,
};

void dns_attempt_init(struct dns_attempt *attempt, struct dns_server *server)
{
    *attempt = (struct dns_attempt){.server = server,
                                    .failure = DNS_TIMEOUT,
                                    .next_try = NEVER,
                                    .udp.server = server,
                                    .tcp.server = server};
}

static void close_tcp(struct dns_attempt *attempt)
{
    dns_channel_close(&attempt->tcp);
    if (attempt->tcp_is_trial)
        attempt->server->tcp_trials--;
    attempt->tcp_is_trial = false;
}

static void drop_held_reply(struct dns_attempt *attempt)
{
    if (attempt->held.kind == EVENT_REPLY && attempt->held.reply.kind == REPLY_ANSWER)
        dns_answer_release(attempt->held.reply.answer);
    attempt->held.kind = EVENT_NONE;
}

void dns_attempt_close(struct dns_attempt *attempt)
{
    dns_channel_close(&attempt->udp);
    close_tcp(attempt);
    drop_held_reply(attempt);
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
static usec_t wait_after_udp(const struct dns_attempt *attempt, const struct dns_query_plan *plan)
{
    const unsigned repeats = attempt->udp.count - 1;
    const usec_t usual = dns_server_usual_wait(attempt->server, plan->timeout);
    const usec_t wait = repeats == 0 ? clock_min(usual, plan->longest_first_wait)
                                     : clock_max(usual, plan->timeout / 32) << repeats;
    return clock_min(wait, clock_min(plan->timeout / 4, LONGEST_WAIT));
}

static void pause_after(struct dns_attempt *attempt, const struct dns_channel *channel, usec_t now)
{
    attempt->failure = DNS_UNREACHABLE;
    attempt->next_try = now + (RESTART_PAUSE << (channel->count - 1));
}

static void on_udp_error(struct dns_attempt *attempt, enum dns_status error, usec_t now)
{
    if (error == DNS_OVERLOADED) {
        give_up(attempt, error);
        return;
    }
    dns_server_unreachable(attempt->server);
    pause_after(attempt, &attempt->udp, now);
}

static void on_tcp_error(struct dns_attempt *attempt, enum dns_status error, usec_t now)
{
    close_tcp(attempt);
    if (attempt->needs_tcp && error == DNS_UNREACHABLE &&
        attempt->tcp.count < DNS_MAX_TRANSMISSIONS) {
        pause_after(attempt, &attempt->tcp, now);
        return;
    }
    /* TCP has failed, so the server must forget any transport that relies on TCP. */
    if (error == DNS_UNREACHABLE && (attempt->needs_tcp || attempt->udp.count == 0))
        dns_server_forget_transport(attempt->server);
    if (!attempt->needs_tcp && attempt->udp.count == 0) {
        attempt->next_try = now;
    } else if (attempt->needs_tcp || attempt->udp.state == CHANNEL_CLOSED) {
        give_up(attempt, error);
    }
}

static void send_tcp(struct dns_attempt *attempt, usec_t now)
{
    struct dns_event event;
    attempt->next_try = NEVER;
    if (attempt->tcp.state != CHANNEL_CLOSED)
        return;
    if (attempt->tcp.count == DNS_MAX_TRANSMISSIONS) {
        give_up(attempt, DNS_UNREACHABLE);
        return;
    }
    dns_channel_send_tcp(&attempt->tcp, now, &event);
    if (event.kind == EVENT_ERROR)
        on_tcp_error(attempt, event.error, now);
}

static void send_udp(struct dns_attempt *attempt, const struct dns_query_plan *plan, usec_t now)
{
    struct dns_event event;
    if (attempt->udp.count + 1 == DNS_MAX_TRANSMISSIONS && attempt->failure == DNS_TIMEOUT)
        attempt->transport = TRANSPORT_PLAIN;
    dns_channel_send_udp(&attempt->udp, &plan->query, attempt->transport == TRANSPORT_EDNS, now,
                         &event);
    attempt->next_try = now + wait_after_udp(attempt, plan);
    if (event.kind == EVENT_ERROR)
        on_udp_error(attempt, event.error, now);
}

/* Moves on to TCP after UDP has had all its tries. */
static void try_tcp_instead(struct dns_attempt *attempt, const struct dns_query_plan *plan,
                            usec_t now)
{
    if (attempt->udp.state != CHANNEL_CLOSED && attempt->tcp.state == CHANNEL_CLOSED) {
        if (attempt->server->tcp_trials >= MAX_TCP_TRIALS) {
            attempt->next_try = now + clock_min(plan->timeout / 8, LONGEST_WAIT);
            return;
        }
        attempt->server->tcp_trials++;
        attempt->tcp_is_trial = true;
    }
    send_tcp(attempt, now);
}

/*
 * Starts with TCP, because UDP has lately failed at this server. UDP still gets its tries if TCP is
 * slow or fails.
 */
static void begin_with_tcp(struct dns_attempt *attempt, const struct dns_query_plan *plan,
                           usec_t now)
{
    attempt->transport = TRANSPORT_EDNS;
    send_tcp(attempt, now);
    if (attempt->tcp.state != CHANNEL_CLOSED)
        attempt->next_try = now + clock_min(plan->timeout / 4, LONGEST_WAIT);
}

void dns_attempt_send(struct dns_attempt *attempt, const struct dns_query_plan *plan, usec_t now)
{
    if (attempt->state == ATTEMPT_UNUSED) {
        attempt->state = ATTEMPT_RUNNING;
        attempt->transport = dns_server_transport(attempt->server, now);
        attempt->needs_tcp = plan->tcp_only;
    }
    if (attempt->needs_tcp)
        send_tcp(attempt, now);
    else if (attempt->transport == TRANSPORT_TCP)
        begin_with_tcp(attempt, plan, now);
    else if (attempt->udp.count < DNS_MAX_TRANSMISSIONS)
        send_udp(attempt, plan, now);
    else
        try_tcp_instead(attempt, plan, now);
}

/*
 * Whether this answer suggests that the earlier queries with EDNS were blocked. Only a quick answer
 * to a later try suggests that. If this answer was slow too, a slow domain explains why the earlier
 * queries have no reply yet.
 */
static bool suggests_blocked_path(const struct dns_attempt *attempt,
                                  const struct dns_query_plan *plan, const struct dns_event *event,
                                  usec_t arrived_at)
{
    return !event->answered.edns && attempt->udp.count == DNS_MAX_TRANSMISSIONS &&
           attempt->failure == DNS_TIMEOUT &&
           arrived_at - event->answered.sent_at <=
               dns_server_usual_wait(attempt->server, plan->timeout);
}

/* Records what this answer and the tries before it show about the path to the server. */
static void learn_from_answer(const struct dns_attempt *attempt, const struct dns_query_plan *plan,
                              const struct dns_event *event, usec_t arrived_at)
{
    struct dns_server *server = attempt->server;
    const struct span name = dns_name_span(&plan->name);
    const enum dns_path edns_path = event->reply_size > PLAIN_REPLY_MAX ? PATH_LARGE : PATH_EDNS;
    const bool blocked = suggests_blocked_path(attempt, plan, event, arrived_at);
    if (event->answered.edns)
        dns_server_path_worked(server, edns_path);
    else if (attempt->edns_error != DNS_FOUND)
        dns_server_path_failed(server, PATH_EDNS, name, attempt->edns_error, arrived_at);
    else if (blocked && !attempt->udp_replied)
        dns_server_path_failed(server, PATH_UDP, name, DNS_TIMEOUT, arrived_at);
    else if (blocked && attempt->udp.transmissions[0].edns)
        dns_server_path_failed(server, edns_path, name, DNS_TIMEOUT, arrived_at);
    dns_server_answered(server, arrived_at - event->answered.sent_at);
}

/*
 * Holds back an answer that suggests a blocked path. The replies to the earlier queries then get a
 * moment to arrive before the path is blamed. Returns whether the answer was held.
 */
static bool hold_reply(struct dns_attempt *attempt, const struct dns_query_plan *plan,
                       const struct dns_event *event, usec_t now)
{
    if (!suggests_blocked_path(attempt, plan, event, now) || now + REORDER_WAIT >= plan->deadline)
        return false;
    close_tcp(attempt);
    drop_held_reply(attempt);
    attempt->held = *event;
    attempt->next_try = now + REORDER_WAIT;
    return true;
}

static void on_unusable_udp_reply(struct dns_attempt *attempt, const struct dns_query_plan *plan,
                                  const struct dns_event *event, usec_t now)
{
    const struct dns_reply *reply = &event->reply;
    if (reply->kind == REPLY_TRUNCATED || reply->failure == DNS_MALFORMED) {
        /*
         * If this reply is to a plain query, the socket stays open. The reply to an earlier query
         * with EDNS may still arrive, and may fit.
         */
        if (event->answered.edns)
            dns_channel_close(&attempt->udp);
        if (!attempt->needs_tcp) {
            attempt->needs_tcp = true;
            send_tcp(attempt, now);
        }
    } else if (reply->failure == DNS_REFERRAL || !event->answered.edns) {
        give_up(attempt, reply->failure);
    } else {
        attempt->failure = attempt->edns_error = reply->failure;
        if (attempt->transport == TRANSPORT_EDNS) {
            attempt->transport = TRANSPORT_PLAIN;
            dns_attempt_send(attempt, plan, now);
        }
    }
}

static bool advance_channel(struct dns_attempt *attempt, struct dns_channel *channel,
                            const struct dns_query_plan *plan, usec_t now, struct dns_reply *reply)
{
    const bool over_udp = channel == &attempt->udp;
    struct dns_event event;
    dns_channel_advance(channel, &plan->query, &event);
    const bool holding = attempt->held.kind == EVENT_REPLY;
    if (event.kind == EVENT_ERROR && !holding) {
        if (over_udp)
            on_udp_error(attempt, event.error, now);
        else
            on_tcp_error(attempt, event.error, now);
    }
    if (event.kind != EVENT_REPLY)
        return false;
    if (over_udp) {
        attempt->udp_replied = true;
        dns_server_path_worked(attempt->server, PATH_UDP);
    }
    if (event.reply.kind == REPLY_ANSWER || event.reply.kind == REPLY_ALIAS) {
        if (hold_reply(attempt, plan, &event, now))
            return false;
        learn_from_answer(attempt, plan, &event, now);
        *reply = event.reply;
        return true;
    }
    if (holding)
        return false;
    if (over_udp)
        on_unusable_udp_reply(attempt, plan, &event, now);
    else
        give_up(attempt, event.reply.kind == REPLY_TRUNCATED ? DNS_MALFORMED : event.reply.failure);
    return false;
}

size_t dns_attempt_watch(const struct dns_attempt *attempt, struct pollfd *fds)
{
    size_t count = 0;
    if (attempt->udp.state != CHANNEL_CLOSED)
        fds[count++] = dns_channel_watch(&attempt->udp);
    if (attempt->tcp.state != CHANNEL_CLOSED)
        fds[count++] = dns_channel_watch(&attempt->tcp);
    return count;
}

bool dns_attempt_advance(struct dns_attempt *attempt, const struct pollfd *fds,
                         const struct dns_query_plan *plan, usec_t now, struct dns_reply *reply)
{
    const bool has_udp = attempt->udp.state != CHANNEL_CLOSED;
    const size_t tcp_index = has_udp ? 1 : 0;
    const bool tcp_ready = attempt->tcp.state != CHANNEL_CLOSED && fds[tcp_index].revents != 0;
    if (has_udp && fds[0].revents != 0 && advance_channel(attempt, &attempt->udp, plan, now, reply))
        return true;
    if (attempt->held.kind == EVENT_REPLY && now >= attempt->next_try) {
        learn_from_answer(attempt, plan, &attempt->held, attempt->next_try - REORDER_WAIT);
        *reply = attempt->held.reply;
        attempt->held.kind = EVENT_NONE;
        return true;
    }
    return tcp_ready && attempt->tcp.state != CHANNEL_CLOSED &&
           advance_channel(attempt, &attempt->tcp, plan, now, reply);
}
