#include "dns/exchange.h"

#include <stdlib.h>

enum { FEWEST_TRIES = 4 };
#define LONGEST_INTERVAL (2 * SECOND)
#define SUSPECT_INTERVAL (100 * MILLISECOND)

/* If a socket or memory was lacking, that is the failure, since a server's would be cached. */
static void give_up(struct dns_exchange *exchange)
{
    enum dns_status status = DNS_STATUS_COUNT;
    for (size_t i = 0; i < exchange->channel_count; i++) {
        struct dns_channel *channel = &exchange->channels[i];
        if (channel->state == CHANNEL_FAILED &&
            (status >= DNS_STATUS_COUNT || channel->failure == DNS_OVERLOADED))
            status = channel->failure;
        channel->server->failures += dns_channel_is_open(channel);
    }
    exchange->answer = dns_answer_failure(status < DNS_STATUS_COUNT ? status : DNS_TIMEOUT);
}

static bool is_passed_over(const struct dns_exchange *exchange, const struct dns_channel *channel)
{
    if (channel->server->health != SERVER_DOWN || dns_channel_is_open(channel))
        return false;
    for (size_t i = 0; i < exchange->channel_count; i++)
        if (exchange->channels[i].server->health != SERVER_DOWN)
            return true;
    return false;
}

/* Sends to the next server that is worth asking, and gives up if there is none. */
static void try_next(struct dns_exchange *exchange, usec_t now)
{
    const size_t count = exchange->channel_count;
    /* Two rounds: if the servers that were up fail in the first, those that are down get the
     * second. */
    for (size_t tried = 0; tried / 2 < count; tried++) {
        struct dns_channel *channel = &exchange->channels[exchange->turn++ % count];
        if (is_passed_over(exchange, channel))
            continue;
        dns_channel_send(channel, &exchange->query, now);
        if (channel->state == CHANNEL_FAILED)
            continue;
        const bool hurry = channel->server->health == SERVER_SUSPECT && exchange->turn < count;
        const usec_t wait = clock_min(exchange->interval, hurry ? SUSPECT_INTERVAL : NEVER);
        exchange->next_timer = clock_min(now + wait, exchange->deadline);
        return;
    }
    give_up(exchange);
}

struct dns_exchange *dns_exchange_start(const struct dns_question *question,
                                        struct dns_server *const *servers, size_t server_count,
                                        usec_t timeout, usec_t now)
{
    struct dns_exchange *exchange =
        calloc(1, sizeof *exchange + server_count * sizeof *exchange->channels);
    if (exchange == NULL)
        return NULL;
    for (int down = 0; down <= 1; down++)
        for (size_t i = 0; i < server_count; i++)
            if ((servers[i]->health == SERVER_DOWN) == down)
                exchange->channels[exchange->channel_count++].server = dns_server_hold(servers[i]);
    const usec_t tries = server_count < FEWEST_TRIES ? FEWEST_TRIES : (usec_t)server_count + 1;
    exchange->interval = clock_min(timeout / tries, LONGEST_INTERVAL);
    exchange->deadline = now + timeout;
    dns_name_set(&exchange->name, question->name);
    dns_query_init(&exchange->query, question);
    try_next(exchange, now);
    return exchange;
}

void dns_exchange_free(struct dns_exchange *exchange)
{
    for (size_t i = 0; i < exchange->channel_count; i++) {
        dns_channel_close(&exchange->channels[i]);
        dns_server_release(exchange->channels[i].server);
    }
    free(exchange);
}

size_t dns_exchange_watch(const struct dns_exchange *exchange, struct pollfd *fds)
{
    size_t count = 0;
    for (size_t i = 0; i < exchange->channel_count; i++)
        if (dns_channel_is_open(&exchange->channels[i]))
            fds[count++] = dns_channel_watch(&exchange->channels[i]);
    return count;
}

static void accept_reply(struct dns_exchange *exchange, size_t winner,
                         const struct dns_reply *reply, usec_t now)
{
    for (size_t i = 0; i < exchange->channel_count; i++) {
        struct dns_channel *channel = &exchange->channels[i];
        const bool silent = channel->state == CHANNEL_UDP;
        if (i < winner &&
            (silent || (channel->state == CHANNEL_FAILED && channel->failure != DNS_OVERLOADED))) {
            channel->server->failures += silent;
            dns_server_missed(channel->server, dns_name_span(&exchange->name));
        }
        dns_channel_close(channel);
    }
    if (reply->kind == REPLY_ANSWER) {
        exchange->answer = reply->answer;
        return;
    }
    exchange->query = reply->next;
    exchange->turn = winner;
    try_next(exchange, now);
}

size_t dns_exchange_advance(struct dns_exchange *exchange, const struct pollfd *fds, usec_t now)
{
    const size_t latest = (exchange->turn - 1) % exchange->channel_count;
    size_t ready[DNS_MAX_SERVERS];
    size_t ready_count = 0;
    size_t watched = 0;
    for (size_t i = 0; i < exchange->channel_count; i++)
        if (dns_channel_is_open(&exchange->channels[i]) && fds[watched++].revents != 0)
            ready[ready_count++] = i;

    for (size_t i = 0; i < ready_count; i++) {
        struct dns_reply reply;
        if (dns_channel_advance(&exchange->channels[ready[i]], &exchange->query, now, &reply)) {
            accept_reply(exchange, ready[i], &reply, now);
            return watched;
        }
    }
    if (now >= exchange->deadline)
        give_up(exchange);
    else if (now >= exchange->next_timer || exchange->channels[latest].state == CHANNEL_FAILED)
        try_next(exchange, now);
    return watched;
}
