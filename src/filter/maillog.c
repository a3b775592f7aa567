#include "filter/maillog.h"

#include "util/histogram.h"
#include "util/system.h"

#include <stdlib.h>
#include <string.h>

enum { ID_LENGTH = 8, RULE_BUCKETS = 256 };

typedef atomic_uint_fast64_t counter;

/* Kept by name, so that a count outlives reloads. Never freed. */
struct rule_count {
    struct rule_count *next;
    uint64_t hits;
    char name[];
};

static const char *const end_names[END_COUNT] = {"accepted", "refused", "abandoned"};

static counter ends[END_COUNT];
static counter results[IDENTITY_COUNT][SPF_RESULT_COUNT];
static counter actions[IDENTITY_COUNT][ACTION_COUNT];
static counter skipped;
static counter stale;
static counter overloads;
static struct histogram check_time;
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

static bool has_result(const struct message *message, enum identity identity)
{
    return message->verdict.skipped == NOT_SKIPPED && message->transaction.checks.done[identity];
}

static void count(const struct message *message, enum message_end end)
{
    const struct transaction *transaction = &message->transaction;
    const struct verdict *verdict = &message->verdict;
    ends[end]++;
    if (verdict->rule != NULL)
        add_rule_hits(verdict->rule->name, 1);
    if (message->refusing_rule != NULL && message->refusing_rule != verdict->rule)
        add_rule_hits(message->refusing_rule->name, 1);
    if (verdict->skipped != NOT_SKIPPED) {
        skipped++;
        return;
    }
    for (enum identity identity = 0; identity < IDENTITY_COUNT; identity++)
        if (has_result(message, identity))
            results[identity][transaction->checks.outcomes[identity].result]++;
    actions[verdict->identity][verdict->action]++;
    if (transaction->session->basis.stale)
        stale++;
    if (verdict->cause == CAUSE_OVERLOAD)
        overloads++;
    histogram_add(&check_time, transaction->elapsed);
}

/* A keyed hash of a serial number: unlike any other daemon's, and no system call. */
static struct span make_id(char id[ID_LENGTH])
{
    static const char digits[] = "0123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz";
    static counter serial;
    const uint64_t number = serial++;
    uint64_t bits = system_hash((struct span){(const char *)&number, sizeof number});
    for (size_t i = 0; i < ID_LENGTH; i++, bits /= sizeof digits - 1)
        id[i] = digits[bits % (sizeof digits - 1)];
    return (struct span){id, ID_LENGTH};
}

struct line {
    struct log_field fields[LOG_MAX_FIELDS];
    size_t count;
};

static void add_span(struct line *line, const char *key, struct span text)
{
    line->fields[line->count++] = (struct log_field){.key = key, .text = text};
}

static void add_text(struct line *line, const char *key, const char *text)
{
    add_span(line, key, span_of(text));
}

static void add_number(struct line *line, const char *key, uint64_t number)
{
    line->fields[line->count++] =
        (struct log_field){.key = key, .type = FIELD_NUMBER, .number = number};
}

static void add_flag_if(struct line *line, const char *key, bool set)
{
    if (set)
        line->fields[line->count++] =
            (struct log_field){.key = key, .type = FIELD_FLAG, .number = 1};
}

/* The keys that appear only when they have something to say. */
static void add_particulars(struct line *line, const struct message *message, const char *address)
{
    const struct transaction *transaction = &message->transaction;
    const struct verdict *verdict = &message->verdict;
    const char *reason = message->failure != NULL ? message->failure : verdict_reason(verdict);
    const char *problem = has_result(message, verdict->identity)
                              ? transaction->checks.outcomes[verdict->identity].problem
                              : "";
    if (reason[0] != '\0')
        add_text(line, "reason", reason);
    if (!ip_equal(&transaction->checks.address, &transaction->envelope.client))
        add_text(line, "evaluated_as", address);
    if (verdict->identity == IDENTITY_HELO)
        add_text(line, "identity", config_identity_names[IDENTITY_HELO]);
    if (message->refused_recipients > 0) {
        add_number(line, "refused_recipients", message->refused_recipients);
        add_span(line, "refused_first", message->first_refused);
        add_span(line, "refused_by", rule_name(message->refusing_rule));
    }
    add_flag_if(line, "stale", transaction->session->basis.stale);
    add_flag_if(line, "dry_run", transaction->config->dry_run);
    if (problem[0] != '\0')
        add_text(line, "problem", problem);
}

static void write_line(const struct message *message, enum message_end end, enum log_level level)
{
    const struct transaction *transaction = &message->transaction;
    const struct envelope *envelope = &transaction->envelope;
    const struct verdict *verdict = &message->verdict;
    const bool checked = verdict->skipped == NOT_SKIPPED;
    char id[ID_LENGTH];
    struct line line;
    line.count = 0;
    add_span(&line, "id", make_id(id));
    add_span(&line, "queue_id", message->queue_id);
    add_text(&line, "client", IP_TEXT(&envelope->client));
    add_span(&line, "helo", envelope->helo);
    add_span(&line, "from", mailbox_shown(&envelope->sender));
    add_span(&line, "helo_result",
             checked ? checks_result_name(&transaction->checks, IDENTITY_HELO) : SPAN(""));
    add_span(&line, "result",
             checked ? checks_result_name(&transaction->checks, IDENTITY_MAIL_FROM)
                     : SPAN("skipped"));
    add_text(&line, "mechanism",
             checked ? transaction->checks.outcomes[IDENTITY_MAIL_FROM].mechanism : "");
    add_text(&line, "action", config_action_names[verdict->action]);
    add_span(&line, "rule", rule_name(verdict->rule));
    add_number(&line, "queries", transaction->session->queries);
    add_number(&line, "ms", (uint64_t)(transaction->elapsed / MILLISECOND));
    add_text(&line, "outcome", end_names[end]);
    add_particulars(&line, message, IP_TEXT(&transaction->checks.address));
    log_fields(level, line.fields, line.count);
}

void journal_record(const struct message *message, enum message_end end)
{
    const bool trouble = message->verdict.cause == CAUSE_OVERLOAD || message->failure != NULL;
    const enum log_level level = trouble ? LEVEL_WARNING : LEVEL_INFO;
    count(message, end);
    if (log_enabled(level))
        write_line(message, end, level);
}

void journal_record_failure(void)
{
    ends[END_REFUSED]++;
    overloads++;
    log_message(LEVEL_ERROR, "out of memory; a message was deferred");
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

void journal_add_status(json_t *status, const struct config *config)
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
    json_object_update_new(status, json_pack("{so sI so so so sI sI so}", "messages",
                                             named_counts(end_names, ends, END_COUNT), "skipped",
                                             (json_int_t)skipped, "results", by_result, "actions",
                                             by_action, "rules", by_rule, "stale_answers",
                                             (json_int_t)stale, "overloads", (json_int_t)overloads,
                                             "check_seconds", check_time_status()));
}
