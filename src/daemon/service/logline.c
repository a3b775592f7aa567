#include "daemon/service/logline.h"

#include "lib/util/system.h"

#include <assert.h>

enum { ID_LENGTH = 8 };

static bool has_result(const struct message *message, enum identity identity)
{
    return message->verdict.skipped == NOT_SKIPPED && message->transaction.checks.done[identity];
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

struct line {
    struct log_field fields[LOG_MAX_FIELDS];
    size_t count;
    char relay[IP_TEXT_SIZE];
};

/* A field past the limit is a fault of this file, but no reason to stop serving mail. */
static void add_field(struct line *line, struct log_field field)
{
    assert(line->count < COUNT_OF(line->fields));
    if (line->count < COUNT_OF(line->fields))
        line->fields[line->count++] = field;
}

static void add_span(struct line *line, const char *key, struct span text)
{
    add_field(line, (struct log_field){.key = key, .text = text});
}

static void add_text(struct line *line, const char *key, const char *text)
{
    add_span(line, key, span_of(text));
}

static void add_number(struct line *line, const char *key, uint64_t number)
{
    add_field(line, (struct log_field){.key = key, .type = FIELD_NUMBER, .number = number});
}

static void add_flag_if(struct line *line, const char *key, bool set)
{
    if (set)
        add_field(line, (struct log_field){.key = key, .type = FIELD_FLAG, .number = 1});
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
    const struct checks *checks = &transaction->checks;
    const enum identity recovered =
        checks_recovered(checks, verdict->identity) ? verdict->identity : IDENTITY_MAIL_FROM;
    if (reason[0] != '\0')
        add_text(line, "reason", reason);
    if (envelope_is_relayed(&transaction->envelope))
        add_text(line, "relay", ip_into(line->relay, &transaction->envelope.relay));
    if (has_result(message, recovered) && checks_recovered(checks, recovered))
        add_span(line, "recovered", checks_recovered_name(checks, recovered));
    if (!ip_equal(&transaction->checks.address, &transaction->envelope.client))
        add_text(line, "evaluated_as", address);
    if (verdict->identity == IDENTITY_HELO)
        add_text(line, "identity", config_identity_names[IDENTITY_HELO]);
    if (message->refused.count > 0) {
        add_number(line, "refused_recipients", message->refused.count);
        add_span(line, "refused_first", message->refused.first);
        add_span(line, "refused_by", rule_name(message->refused.rule));
    }
    add_flag_if(line, "stale", verdict->stale);
    add_flag_if(line, "dry_run", transaction->config->dry_run);
    if (problem[0] != '\0')
        add_text(line, "problem", problem);
}

/* What rules may ask about, so that the line can be replayed. */
static void add_facts_for_rules(struct line *line, const struct message *message)
{
    const struct envelope *envelope = &message->transaction.envelope;
    if (envelope->client_name.len > 0)
        add_span(line, "client_name", envelope->client_name);
    if (message->first_recipient.len > 0)
        add_span(line, "rcpt", message->first_recipient);
    if (message->deciding_recipient.len > 0 &&
        !span_equal(message->deciding_recipient, message->first_recipient))
        add_span(line, "deciding_rcpt", message->deciding_recipient);
    add_flag_if(line, "authenticated", envelope->authenticated);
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
    add_text(&line, "outcome", message_end_names[end]);
    add_facts_for_rules(&line, message);
    add_particulars(&line, message, IP_TEXT(&transaction->checks.address));
    log_fields(level, line.fields, line.count);
}

void maillog_write(const struct message *message, enum message_end end)
{
    const bool trouble = message->verdict.cause == CAUSE_OVERLOAD || message->failure != NULL;
    const enum log_level level = trouble ? LEVEL_WARNING : LEVEL_INFO;
    if (log_enabled(level))
        write_line(message, end, level);
}
