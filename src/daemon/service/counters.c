#include "daemon/service/counters.h"

#include "daemon/service/histogram.h"
#include "lib/util/system.h"

#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { RULE_BUCKETS = 256 };

typedef atomic_uint_fast64_t counter;

/* Hits are kept by the rule's name, so that a count outlives reloads. They are never freed. */
struct rule_count {
    struct rule_count *next;
    uint64_t hits;
    char name[];
};

static counter ends[END_COUNT];
static counter results[IDENTITY_COUNT][SPF_RESULT_COUNT];
static counter actions[IDENTITY_COUNT][ACTION_COUNT];
enum { FROM_PUBLIC, FROM_PRIVATE };
static const char *const origin_names[] = {[FROM_PUBLIC] = "public", [FROM_PRIVATE] = "private"};
static counter origins[COUNT_OF(origin_names)];
static counter skipped;
static counter stale;
static counter overloads;
static struct histogram check_time;
static _Atomic json_int_t last_check; /* Seconds since 1970, or 0. */
static pthread_mutex_t rule_lock = PTHREAD_MUTEX_INITIALIZER;
static struct rule_count *rule_counts[RULE_BUCKETS];

/* Returns the new count. */
static uint64_t add_rule_hits(const char *name, uint64_t hits)
{
    const struct span key = span_of(name);
    struct rule_count **link = &rule_counts[system_hash(key) % RULE_BUCKETS];
    pthread_mutex_lock(&rule_lock);
    while (*link != NULL && strcmp((*link)->name, name) != 0)
        link = &(*link)->next;
    if (*link == NULL && hits > 0) {
        *link = calloc(1, sizeof **link + key.len + 1);
        if (*link != NULL)
            memcpy((*link)->name, name, key.len + 1);
    }
    if (*link != NULL)
        hits = (*link)->hits += hits;
    pthread_mutex_unlock(&rule_lock);
    return hits;
}

void counters_add_message(const struct message *message, enum message_end end)
{
    const struct transaction *transaction = &message->transaction;
    const struct verdict *verdict = &message->verdict;
    const struct ip *address = &transaction->checks.address;
    ends[end]++;
    if (!transaction->envelope.authenticated && verdict->skipped != REASON_RELAY_UNREADABLE &&
        address->family != IP_NONE && !ip_is_loopback(address))
        origins[ip_is_private(address) ? FROM_PRIVATE : FROM_PUBLIC]++;
    if (verdict->rule != NULL)
        add_rule_hits(verdict->rule->name, 1);
    if (message->refused.rule != NULL && message->refused.rule != verdict->rule)
        add_rule_hits(message->refused.rule->name, 1);
    if (verdict->stale)
        stale++;
    if (!verdict_is_checked(verdict)) {
        skipped++;
        return;
    }
    for (enum identity identity = 0; identity < IDENTITY_COUNT; identity++)
        if (transaction->checks.done[identity])
            results[identity][transaction->checks.outcomes[identity].result]++;
    actions[verdict->identity][verdict->action]++;
    if (verdict->overruled == REASON_OVERLOAD)
        overloads++;
    histogram_add(&check_time, transaction->elapsed);
    last_check = time(NULL);
}

void counters_add_failure(void)
{
    ends[END_REFUSED]++;
    overloads++;
}

static json_t *named_counts(const char *const *names, counter *counts, size_t total)
{
    json_t *object = json_object();
    for (size_t i = 0; i < total; i++)
        json_object_set_new(object, names[i], json_integer((json_int_t)counts[i]));
    return object;
}

static json_t *check_time_status(void)
{
    json_t *buckets = json_array();
    json_int_t so_far = 0;
    for (size_t i = 0; i < HISTOGRAM_BOUNDS; i++) {
        so_far += (json_int_t)check_time.buckets[i];
        json_array_append_new(
            buckets,
            json_pack("{sf sI}", "le", clock_seconds(histogram_bounds[i]), "count", so_far));
    }
    return json_pack("{so sf sI}", "buckets", buckets, "sum", clock_seconds(check_time.sum),
                     "count", so_far + (json_int_t)check_time.buckets[HISTOGRAM_BOUNDS]);
}

void counters_add_status(json_t *status, const struct config *config)
{
    json_t *by_result = json_object();
    json_t *by_action = json_object();
    json_t *by_rule = json_object();
    for (size_t i = 0; i < IDENTITY_COUNT; i++) {
        json_object_set_new(by_result, config_identity_names[i],
                            named_counts(spf_result_names, results[i], SPF_RESULT_COUNT));
        json_object_set_new(by_action, config_identity_names[i],
                            named_counts(config_action_names, actions[i], ACTION_COUNT));
    }
    for (size_t i = 0; i < config->rules.count; i++) {
        const char *name = config->rules.items[i].name;
        json_object_set_new(by_rule, name, json_integer((json_int_t)add_rule_hits(name, 0)));
    }
    json_object_update_new(
        status, json_pack("{so sI so so so sI sI so}", "messages",
                          named_counts(message_end_names, ends, END_COUNT), "skipped",
                          (json_int_t)skipped, "results", by_result, "actions", by_action, "rules",
                          by_rule, "stale_answers", (json_int_t)stale, "overloads",
                          (json_int_t)overloads, "check_seconds", check_time_status()));
    json_object_set_new(status, "last_check_time", json_integer(last_check));
    json_object_set_new(status, "clients", named_counts(origin_names, origins, COUNT_OF(origins)));
}
