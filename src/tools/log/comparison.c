#include "tools/log/comparison.h"

#include <string.h>

const char *const missing_fact_names[] = {
    "", "macro", "recipient", "client_name", "authenticated", "received", "envelope", "verdict"};

static const struct rule *logged_rule(const struct log_entry *entry, const struct config *config)
{
    for (size_t i = 0; i < config->rules.count && entry->values[KEY_RULE].len > 0; i++)
        if (span_is(entry->values[KEY_RULE], config->rules.items[i].name))
            return &config->rules.items[i];
    return NULL;
}

static bool is_dns_failure(enum reason reason)
{
    return reason == REASON_UNANSWERED || reason == REASON_PTR || reason == REASON_STALE;
}

/* The rule applied when the line was logged, so the message met all the rule's conditions. */
static enum missing_fact fact_missing_for_rule(const struct log_entry *entry,
                                               const struct rule *rule)
{
    const struct rule_condition *const *conditions = rule->conditions;
    if (conditions[CONDITION_MACRO] != NULL)
        return MISSING_MACRO;
    if (conditions[CONDITION_RECIPIENT] != NULL && !log_entry_has(entry, KEY_RCPT))
        return MISSING_RECIPIENT;
    if (conditions[CONDITION_CLIENT_NAME] != NULL && !log_entry_has(entry, KEY_CLIENT_NAME))
        return MISSING_CLIENT_NAME;
    if (conditions[CONDITION_AUTHENTICATED] != NULL && conditions[CONDITION_AUTHENTICATED]->flag &&
        !log_entry_has(entry, KEY_AUTHENTICATED))
        return MISSING_LOGIN;
    return MISSING_NOTHING;
}

enum missing_fact comparison_missing_fact(const struct log_entry *entry,
                                          const struct simulation *now)
{
    const struct message *message = &now->message;
    const struct rule *rule = logged_rule(entry, message->transaction.config);
    /* For some spellings of a sender, only the MTA knew the domain. */
    if (entry->envelope_is_cut || (message->transaction.envelope.sender.kind == MAILBOX_MALFORMED &&
                                   entry->result != SPF_PERMERROR))
        return MISSING_ENVELOPE;
    if (entry->reason == REASON_OVERLOAD || entry->reason == REASON_INTERNAL_FAILURE ||
        entry->reason == REASON_TOO_MANY_HEADERS)
        return MISSING_VERDICT;
    if (message->verdict.skipped == REASON_RELAY_UNREADABLE &&
        entry->reason != REASON_RELAY_UNREADABLE)
        return MISSING_RECEIVED;
    /* If an earlier rule than the logged one applies now, it wins whatever the log lacks. */
    if (rule == NULL || (message->verdict.rule != NULL && message->verdict.rule <= rule))
        return MISSING_NOTHING;
    return fact_missing_for_rule(entry, rule);
}

static bool asks_dns(const struct rule *rule)
{
    for (size_t i = CONDITION_HELO; i < CONDITION_COUNT; i++)
        if (rule->conditions[i] != NULL)
            return true;
    return false;
}

/* Release 1.1 and earlier had no keys for the limits, and named a limit only in the problem. */
static struct span limit_in_problem(struct span problem, const char *noun)
{
    const struct span lead = SPAN(": more than ");
    const char *found =
        problem.len > 0 ? memmem(problem.ptr, problem.len, lead.ptr, lead.len) : NULL;
    if (found == NULL)
        return SPAN("");
    struct span rest = span_skip(problem, (size_t)(found - problem.ptr) + lead.len);
    const struct span number = span_word(&rest);
    return span_is(span_word(&rest), noun) ? number : SPAN("");
}

static bool is_other_number(struct span logged, unsigned configured)
{
    uint64_t number;
    return span_to_number(logged, UINT32_MAX, &number) && number != configured;
}

/* Returns whether the logged permerror was caused by a limit that has since been changed. */
static bool had_other_limit(const struct log_entry *entry, const struct config *config)
{
    struct span lookups = entry->values[KEY_LOOKUP_LIMIT];
    struct span voids = entry->values[KEY_VOID_LIMIT];
    if (lookups.len == 0 && voids.len == 0) {
        lookups = limit_in_problem(entry->values[KEY_PROBLEM], "terms");
        voids = limit_in_problem(entry->values[KEY_PROBLEM], "void");
    }
    return is_other_number(lookups, config->limits.lookups) ||
           is_other_number(voids, config->limits.void_lookups);
}

static bool differs(struct span then, struct span now)
{
    return then.len > 0 && now.len > 0 && !span_equal(then, now);
}

bool comparison_is_caused_by_dns(const struct log_entry *entry, const struct simulation *now)
{
    const struct transaction *transaction = &now->message.transaction;
    const struct config *config = transaction->config;
    const struct checks *checks = &transaction->checks;
    const struct verdict *verdict = &now->message.verdict;
    const struct rule *rule = logged_rule(entry, config);
    const struct spf_outcome *outcome = &checks->outcomes[verdict->identity];
    struct ip checked = entry->client;
    if (entry->values[KEY_EVALUATED_AS].len > 0)
        ip_parse(entry->values[KEY_EVALUATED_AS], &checked);
    if (rule != NULL && asks_dns(rule) && (verdict->rule == NULL || verdict->rule > rule))
        return true;
    if (is_dns_failure(verdict->overruled) || is_dns_failure(entry->reason))
        return true;
    if (!verdict_is_checked(verdict) || entry->result == RESULT_SKIPPED ||
        !ip_equal(&checked, &checks->address) ||
        !span_equal(rule_name(verdict->rule), entry->values[KEY_RULE]) ||
        had_other_limit(entry, config))
        return false;
    /*
     * If the check exceeds a limit that is stricter than the RFC's, that limit is a likelier cause
     * than DNS.
     */
    if ((outcome->lookups > config->limits.lookups && config->limits.lookups < SPF_MAX_LOOKUPS) ||
        (outcome->voids > config->limits.void_lookups &&
         config->limits.void_lookups < SPF_MAX_VOIDS))
        return false;
    return differs(entry->values[KEY_RESULT], checks_result_name(checks, IDENTITY_MAIL_FROM)) ||
           differs(entry->values[KEY_HELO_RESULT], checks_result_name(checks, IDENTITY_HELO)) ||
           differs(entry->values[KEY_RECOVERED], checks_recovered_name(checks, verdict->identity));
}
