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

static bool has_reason(const struct log_entry *entry, const char *reasons)
{
    for (struct span rest = span_of(reasons); rest.len > 0;)
        if (span_equal(span_word(&rest), entry->values[KEY_REASON]))
            return true;
    return false;
}

/* The rule applied then, so the message had what it asks for. */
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
    /* For some spellings only the MTA knew the domain. */
    if (entry->envelope_is_cut || (message->transaction.envelope.sender.kind == MAILBOX_MALFORMED &&
                                   entry->result != SPF_PERMERROR))
        return MISSING_ENVELOPE;
    if (has_reason(entry, "overload internal_failure too_many_headers"))
        return MISSING_VERDICT;
    if (message->verdict.skipped == SKIP_RELAY && !has_reason(entry, "relay_unreadable"))
        return MISSING_RECEIVED;
    /* A rule that applies now and stands before the logged one would have won in any case. */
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

/* Whether the logged permerror names a limit that the configuration has since changed. */
static bool had_other_limit(const struct log_entry *entry, const struct config *config)
{
    const struct span problem = entry->values[KEY_PROBLEM];
    const char *found =
        problem.len > 0 ? memmem(problem.ptr, problem.len, ": more than ", SPAN(": more than ").len)
                        : NULL;
    uint64_t limit;
    if (found == NULL)
        return false;
    struct span rest = span_skip(problem, (size_t)(found - problem.ptr) + SPAN(": more than ").len);
    if (!span_to_number(span_word(&rest), UINT32_MAX, &limit))
        return false;
    const struct span what = span_word(&rest);
    return (span_is(what, "terms") && limit != config->limits.lookups) ||
           (span_is(what, "void") && limit != config->limits.void_lookups);
}

static bool differs(struct span then, struct span now)
{
    return then.len > 0 && now.len > 0 && !span_equal(then, now);
}

bool comparison_blames_dns(const struct log_entry *entry, const struct simulation *now)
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
    if (verdict->cause == CAUSE_UNANSWERED || verdict->cause == CAUSE_PTR ||
        verdict->cause == CAUSE_STALE || has_reason(entry, "rule_unanswered ptr_unanswered stale"))
        return true;
    if (verdict->skipped != NOT_SKIPPED || entry->result == RESULT_SKIPPED ||
        !ip_equal(&checked, &checks->address) ||
        !span_equal(rule_name(verdict->rule), entry->values[KEY_RULE]) ||
        had_other_limit(entry, config))
        return false;
    /* Past a limit that is stricter than the RFC's, the limit is the likelier cause. */
    if ((outcome->lookups > config->limits.lookups && config->limits.lookups < SPF_MAX_LOOKUPS) ||
        (outcome->voids > config->limits.void_lookups &&
         config->limits.void_lookups < SPF_MAX_VOIDS))
        return false;
    return differs(entry->values[KEY_RESULT], checks_result_name(checks, IDENTITY_MAIL_FROM)) ||
           differs(entry->values[KEY_HELO_RESULT], checks_result_name(checks, IDENTITY_HELO)) ||
           differs(entry->values[KEY_RECOVERED], checks_recovered_name(checks, verdict->identity));
}
