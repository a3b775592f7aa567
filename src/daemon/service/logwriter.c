#include "daemon/service/logwriter.h"

#include "lib/util/system.h"

enum { ID_LENGTH = 8 };

static bool has_result(const struct message *message, enum identity identity)
{
    return verdict_is_checked(&message->verdict) && message->transaction.checks.done[identity];
}

/* A keyed hash of a serial number differs from every other daemon's, and needs no system call. */
static struct span make_id(char id[ID_LENGTH])
{
    static const char digits[] = "0123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz";
    static atomic_uint_fast64_t serial;
    const uint64_t number = serial++;
    uint64_t bits = system_hash((struct span){(const char *)&number, sizeof number});
    for (size_t i = 0; i < ID_LENGTH; i++, bits /= sizeof digits - 1)
        id[i] = digits[bits % (sizeof digits - 1)];
    return (struct span){id, ID_LENGTH};
}

_Static_assert((int)KEY_COUNT <= (int)LOG_MAX_FIELDS, "the log takes a line with every key");

/* Each key is added at most once. */
struct line {
    struct log_field fields[KEY_COUNT];
    size_t count;
    char relay[IP_TEXT_SIZE];
    char nat64[IP_TEXT_SIZE];
};

static void add_field(struct line *line, struct log_field field)
{
    line->fields[line->count++] = field;
}

static void add_span(struct line *line, enum log_key key, struct span text)
{
    add_field(line, (struct log_field){.key = log_key_names[key], .text = text});
}

static void add_text(struct line *line, enum log_key key, const char *text)
{
    add_span(line, key, span_of(text));
}

static void add_number(struct line *line, enum log_key key, uint64_t number)
{
    add_field(line, (struct log_field){
                        .key = log_key_names[key], .type = FIELD_NUMBER, .number = number});
}

static void add_flag_if(struct line *line, enum log_key key, bool set)
{
    if (set)
        add_field(line,
                  (struct log_field){.key = log_key_names[key], .type = FIELD_FLAG, .number = 1});
}

static void add_problem(struct line *line, const struct spf_outcome *outcome,
                        const struct config *config)
{
    if (outcome->lookups > config->limits.lookups)
        add_number(line, KEY_LOOKUP_LIMIT, config->limits.lookups);
    if (outcome->voids > config->limits.void_lookups)
        add_number(line, KEY_VOID_LIMIT, config->limits.void_lookups);
    if (outcome->problem[0] != '\0')
        add_text(line, KEY_PROBLEM, outcome->problem);
}

/* The keys that appear only when they have something to say. */
static void add_particulars(struct line *line, const struct message *message, const char *address)
{
    const struct transaction *transaction = &message->transaction;
    const struct verdict *verdict = &message->verdict;
    const char *reason = reason_words(verdict_reason(verdict))->name;
    const struct checks *checks = &transaction->checks;
    const enum identity recovered =
        checks_recovered(checks, verdict->identity) ? verdict->identity : IDENTITY_MAIL_FROM;
    if (reason[0] != '\0')
        add_text(line, KEY_REASON, reason);
    if (envelope_is_relayed(&transaction->envelope))
        add_text(line, KEY_RELAY, ip_into(line->relay, &transaction->envelope.relay));
    if (transaction->envelope.nat64_address.family != IP_NONE)
        add_text(line, KEY_NAT64, ip_into(line->nat64, &transaction->envelope.nat64_address));
    if (has_result(message, recovered) && checks_recovered(checks, recovered))
        add_span(line, KEY_RECOVERED, checks_recovered_name(checks, recovered));
    if (!ip_equal(&transaction->checks.address, &transaction->envelope.client))
        add_text(line, KEY_EVALUATED_AS, address);
    if (verdict->identity == IDENTITY_HELO)
        add_text(line, KEY_IDENTITY, config_identity_names[IDENTITY_HELO]);
    if (message->refused.count > 0) {
        add_number(line, KEY_REFUSED_RECIPIENTS, message->refused.count);
        add_span(line, KEY_REFUSED_FIRST, message->refused.first);
        add_span(line, KEY_REFUSED_BY, rule_name(message->refused.rule));
    }
    add_flag_if(line, KEY_STALE, verdict->stale);
    add_flag_if(line, KEY_DRY_RUN, transaction->config->dry_run);
    if (has_result(message, verdict->identity))
        add_problem(line, &checks->outcomes[verdict->identity], transaction->config);
}

/* Rules may ask about these facts, so a replay needs them. */
static void add_facts_for_rules(struct line *line, const struct message *message)
{
    const struct envelope *envelope = &message->transaction.envelope;
    if (envelope->client_name.len > 0)
        add_span(line, KEY_CLIENT_NAME, envelope->client_name);
    if (message->first_recipient.len > 0)
        add_span(line, KEY_RCPT, message->first_recipient);
    if (message->deciding_recipient.len > 0 &&
        !span_equal(message->deciding_recipient, message->first_recipient))
        add_span(line, KEY_DECIDING_RCPT, message->deciding_recipient);
    add_flag_if(line, KEY_AUTHENTICATED, envelope->authenticated);
}

static void write_line(const struct message *message, enum message_end end, enum log_level level)
{
    const struct transaction *transaction = &message->transaction;
    const struct envelope *envelope = &transaction->envelope;
    const struct verdict *verdict = &message->verdict;
    const bool checked = verdict_is_checked(verdict);
    char id[ID_LENGTH];
    struct line line;
    line.count = 0;
    add_span(&line, KEY_ID, make_id(id));
    add_span(&line, KEY_QUEUE_ID, message->queue_id);
    add_text(&line, KEY_CLIENT, IP_TEXT(&envelope->client));
    add_span(&line, KEY_HELO, envelope->helo);
    add_span(&line, KEY_FROM, mailbox_shown(&envelope->sender));
    add_span(&line, KEY_HELO_RESULT,
             checked ? checks_result_name(&transaction->checks, IDENTITY_HELO) : SPAN(""));
    add_span(&line, KEY_RESULT,
             checked ? checks_result_name(&transaction->checks, IDENTITY_MAIL_FROM)
                     : SPAN(LOG_RESULT_SKIPPED));
    add_text(&line, KEY_MECHANISM,
             checked ? transaction->checks.outcomes[IDENTITY_MAIL_FROM].mechanism : "");
    add_text(&line, KEY_ACTION, config_action_names[verdict->action]);
    add_span(&line, KEY_RULE, rule_name(verdict->rule));
    add_number(&line, KEY_QUERIES, transaction->session->queries);
    add_number(&line, KEY_MS, (uint64_t)(transaction->elapsed / MILLISECOND));
    add_text(&line, KEY_OUTCOME, message_end_names[end]);
    add_facts_for_rules(&line, message);
    add_particulars(&line, message, IP_TEXT(&transaction->checks.address));
    log_fields(level, line.fields, line.count);
}

void logwriter_write(const struct message *message, enum message_end end)
{
    const enum reason reason = message->verdict.overruled;
    const bool trouble = reason == REASON_OVERLOAD || reason == REASON_TOO_MANY_HEADERS ||
                         reason == REASON_INTERNAL_FAILURE;
    const enum log_level level = trouble ? LEVEL_WARNING : LEVEL_INFO;
    if (log_enabled(level))
        write_line(message, end, level);
}
