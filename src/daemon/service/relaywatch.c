#include "daemon/service/relaywatch.h"

#include <pthread.h>

/* A relay is judged each time that it has passed on BATCH messages. */
enum { BATCH = 10, MAX_RELAYS = 256 };

struct relay_counts {
    struct ip relay;
    unsigned messages;
    unsigned unreadable;
    unsigned from_trusted_host;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct relay_counts table[MAX_RELAYS];
static size_t next_slot;

/* If the table is full, the relay that entered it first is forgotten. */
static struct relay_counts *counts_of(const struct ip *relay)
{
    for (size_t i = 0; i < MAX_RELAYS; i++)
        if (ip_equal(&table[i].relay, relay))
            return &table[i];
    struct relay_counts *counts = &table[next_slot];
    next_slot = (next_slot + 1) % MAX_RELAYS;
    *counts = (struct relay_counts){.relay = *relay};
    return counts;
}

static void warn(const struct relay_counts *batch)
{
    static struct log_limit limit = {.interval = 600 * SECOND};
    const char *cause = batch->unreadable >= batch->from_trusted_host
                            ? "no readable Received line names the client before the relay"
                            : "the host before the relay is in trusted_networks";
    log_warn_rarely(&limit,
                    "%u of the last %u messages from the relay %s went unchecked, because %s; "
                    "spfgate report says what to do",
                    batch->unreadable + batch->from_trusted_host, batch->messages,
                    IP_TEXT(&batch->relay), cause);
}

void relaywatch_add(const struct message *message)
{
    const struct envelope *envelope = &message->transaction.envelope;
    if (!envelope_is_relayed(envelope))
        return;
    pthread_mutex_lock(&lock);
    struct relay_counts *counts = counts_of(&envelope->relay);
    counts->messages++;
    if (message->verdict.skipped == REASON_RELAY_UNREADABLE)
        counts->unreadable++;
    if (message->verdict.skipped == REASON_TRUSTED)
        counts->from_trusted_host++;
    const struct relay_counts batch = *counts;
    if (batch.messages == BATCH)
        *counts = (struct relay_counts){.relay = batch.relay};
    pthread_mutex_unlock(&lock);
    if (batch.messages == BATCH && 2 * (batch.unreadable + batch.from_trusted_host) > BATCH)
        warn(&batch);
}
