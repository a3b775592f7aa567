#include "lib/decide/decision.h"

#include <assert.h>

enum dmarc_timing { DMARC_LATER, DMARC_NOW };

/* A verdict as the rules and the policy give it. It may still become a defer. */
struct proposal {
    struct verdict verdict;
    bool complete;
    /* Why the action may be wrong, or REASON_NONE if it rests on fresh and complete answers. */
    enum reason reason_to_defer;
    enum dmarc_timing timing;
    size_t chosen_rule; /* The index of verdict.rule, or the number of rules. */
    /* The rules before this index surely do not hold, so they need not be tested again. */
    size_t first_open_rule;
};

/* Why the client is not checked unless a rule has evaluate_as, or REASON_NONE. */
static enum reason trust_in_client(const struct facts *facts)
{
    const struct envelope *envelope = facts->envelope;
    if (envelope->client.family == IP_NONE)
        return REASON_NO_ADDRESS;
    if (envelope_client_is_in(envelope, &facts->config->trusted_networks))
        return REASON_TRUSTED;
    if (envelope->authenticated && facts->config->trust_authenticated)
        return REASON_AUTHENTICATED;
    return REASON_NONE;
}

/* A rule that only sets a policy can wait for its DMARC lookup until the results are known. */
static bool dmarc_is_postponed(const struct rule *rule, enum dmarc_timing timing)
{
    return timing == DMARC_LATER && rule->conditions[CONDITION_DMARC] != NULL && !rule->skip &&
           !rule_has_evaluate_as(rule);
}

static struct dns_truth test_rule(const struct facts *facts, const struct rule *rule,
                                  enum dmarc_timing timing)
{
    if (!rule_has_evaluate_as(rule) && trust_in_client(facts) != REASON_NONE)
        return (struct dns_truth){.truth = TRUTH_NO};
    return rule_holds(rule, facts, dmarc_is_postponed(rule, timing));
}

/* A rule that lacks an answer is passed over, so that the checks' own questions go out too. */
static struct proposal choose_rule(const struct facts *facts, enum dmarc_timing timing)
{
    const struct rules *rules = &facts->config->rules;
    struct proposal proposal = {.complete = true, .timing = timing};
    for (; proposal.chosen_rule < rules->count; proposal.chosen_rule++) {
        const struct rule *rule = &rules->items[proposal.chosen_rule];
        const struct dns_truth holds = test_rule(facts, rule, timing);
        proposal.verdict.stale |= holds.stale;
        if (holds.truth == TRUTH_YES && !dmarc_is_postponed(rule, timing)) {
            proposal.verdict.rule = rule;
            proposal.reason_to_defer = holds.stale ? REASON_STALE : REASON_NONE;
            break;
        }
        if (holds.truth == TRUTH_PENDING)
            proposal.complete = false;
        if (holds.truth == TRUTH_NO && !holds.stale &&
            proposal.first_open_rule == proposal.chosen_rule)
            proposal.first_open_rule++;
    }
    return proposal;
}

/* Whether a failed lookup might have led to another action than this reject. */
static enum reason reason_not_to_reject(const struct facts *facts, const struct checks *checks,
                                        const struct verdict *verdict, enum truth guess)
{
    const enum identity identity = verdict->identity;
    const struct spf_outcome *outcome = checks_acted_on(checks, identity);
    if (outcome->result == SPF_TEMPERROR && facts->source->basis->overloaded)
        return REASON_OVERLOAD;
    if (guess == TRUTH_UNKNOWN ||
        (checks->recovery[identity] == RECOVERY_FAILED &&
         truth_of_pass(&checks->second_outcomes[identity]) == TRUTH_UNKNOWN))
        return REASON_UNANSWERED;
    const bool ptr_could_matter = outcome->result != SPF_PASS || verdict->wide_pass;
    return outcome->ptr_failed && ptr_could_matter ? REASON_PTR : REASON_NONE;
}

/* A relay would bounce what we reject to the sender, who may be forged. */
static void replace_reject_behind_relay(struct verdict *verdict, const struct facts *facts)
{
    const enum action replacement = facts->config->relay.instead_of_reject;
    verdict->instead_of_reject = verdict->action == ACTION_REJECT &&
                                 envelope_is_relayed(facts->envelope) &&
                                 replacement != ACTION_REJECT;
    if (verdict->instead_of_reject)
        verdict->action = replacement;
}

static struct proposal action_for_stored_check(const struct facts *facts, struct checks *checks,
                                               const struct policy *policy, enum identity identity)
{
    const uint8_t *actions = policy->actions[identity];
    const struct spf_outcome *outcome = checks_acted_on(checks, identity);
    struct dns_truth guess = {.truth = TRUTH_NO};
    if (outcome->result == SPF_NONE && actions[SPF_NONE] != actions[SPF_PASS])
        guess = checks_guess(checks, facts, identity);
    struct verdict verdict = {
        .action = actions[guess.truth == TRUTH_YES ? SPF_PASS : outcome->result],
        .identity = identity,
        .best_guess = guess.truth == TRUTH_YES,
        .wide_pass = outcome->wide && actions[POLICY_WIDE_PASS] != ACTION_UNSET &&
                     actions[POLICY_WIDE_PASS] != actions[SPF_PASS],
        .stale = checks->stale[identity] || guess.stale};
    if (verdict.wide_pass)
        verdict.action = actions[POLICY_WIDE_PASS];
    replace_reject_behind_relay(&verdict, facts);

    struct proposal proposal = {.verdict = verdict, .complete = guess.truth != TRUTH_PENDING};
    if (verdict.stale && verdict.action != ACTION_ACCEPT)
        proposal.reason_to_defer = REASON_STALE;
    else if (verdict.action == ACTION_REJECT)
        proposal.reason_to_defer = reason_not_to_reject(facts, checks, &verdict, guess.truth);
    return proposal;
}

static struct proposal action_for_identity(const struct facts *facts, struct checks *checks,
                                           const struct policy *policy, enum identity identity)
{
    const struct proposal incomplete = {.complete = false};
    if (!checks_run(checks, facts, identity))
        return incomplete;
    const struct proposal proposal = action_for_stored_check(facts, checks, policy, identity);
    if (proposal.reason_to_defer != REASON_STALE || !facts->source->insists_on_fresh)
        return proposal;
    if (!checks_renew(checks, facts, identity))
        return incomplete;
    return action_for_stored_check(facts, checks, policy, identity);
}

/* The stronger action wins. Of two equal actions MAIL FROM's wins, unless only HELO's is certain.
 */
static bool helo_decides(const struct proposal *helo, const struct proposal *sender)
{
    if (helo->verdict.action == sender->verdict.action)
        return helo->reason_to_defer == REASON_NONE && sender->reason_to_defer != REASON_NONE;
    return helo->verdict.action > sender->verdict.action;
}

static struct proposal apply_policy(const struct facts *facts, struct checks *checks,
                                    const struct policy *policy)
{
    const struct proposal sender = action_for_identity(facts, checks, policy, IDENTITY_MAIL_FROM);
    if (!checks_include(facts, IDENTITY_HELO))
        return sender;
    const struct proposal helo = action_for_identity(facts, checks, policy, IDENTITY_HELO);
    struct proposal stronger = helo_decides(&helo, &sender) ? helo : sender;
    stronger.verdict.stale = sender.verdict.stale || helo.verdict.stale;
    stronger.complete = sender.complete && helo.complete;
    return stronger;
}

static enum reason reason_to_skip(const struct facts *facts, const struct checks *checks,
                                  const struct rule *rule)
{
    if (rule == NULL)
        return trust_in_client(facts);
    if (rule->skip)
        return REASON_SKIP_RULE;
    return checks->address.family == IP_NONE ? REASON_NO_ADDRESS : REASON_NONE;
}

static struct proposal propose(const struct facts *facts, struct checks *checks,
                               enum dmarc_timing timing)
{
    struct proposal proposal = choose_rule(facts, timing);
    const struct rule *rule = proposal.verdict.rule;
    const struct ip address =
        rule_has_evaluate_as(rule) ? ip_before_nat64(&rule->evaluate_as) : facts->envelope->client;
    if (facts->recipient == NULL)
        checks_use_address(checks, &address);
    proposal.verdict.skipped = reason_to_skip(facts, checks, rule);
    if (!verdict_is_checked(&proposal.verdict))
        return proposal;

    const struct proposal applied =
        apply_policy(facts, checks, rule != NULL ? &rule->policy : &facts->config->policy);
    const bool rules_were_stale = proposal.verdict.stale;
    proposal.verdict = applied.verdict;
    proposal.verdict.rule = rule;
    proposal.verdict.stale |= rules_were_stale;
    /* A rule that held by an expired answer is no reason to defer mail that it accepts. */
    if (proposal.reason_to_defer == REASON_NONE || applied.verdict.action == ACTION_ACCEPT)
        proposal.reason_to_defer = applied.reason_to_defer;
    proposal.complete &= applied.complete;
    return proposal;
}

/* A rule is open if it was passed over although it may hold. This says why it was passed over. */
enum open_rules { POSTPONED_RULES, UNANSWERED_RULES, STALE_RULES };

/*
 * Whether the action could have been milder, had `rule` been chosen instead. For a postponed rule,
 * a stronger action counts too.
 */
static enum truth might_change_action(const struct facts *facts, struct checks *checks,
                                      const struct verdict *verdict, const struct rule *rule,
                                      enum open_rules kind)
{
    /* Which address is checked decides the result in the headers, even if the action stays. */
    if (rule_has_evaluate_as(verdict->rule))
        return TRUTH_YES;
    if (rule->skip || config_policy_accepts_everything(&rule->policy))
        return truth_of(verdict->action != ACTION_ACCEPT);
    /* The stored checks are absent or for another address, so there is no telling. */
    if (!verdict_is_checked(verdict) || rule_has_evaluate_as(rule))
        return TRUTH_YES;
    const struct proposal other = apply_policy(facts, checks, &rule->policy);
    if (!other.complete)
        return TRUTH_PENDING;
    if (other.reason_to_defer != REASON_NONE)
        return TRUTH_YES;
    if (kind == POSTPONED_RULES)
        return truth_of(other.verdict.action != verdict->action);
    return truth_of(other.verdict.action < verdict->action);
}

static bool is_open(const struct facts *facts, const struct rule *rule, enum dmarc_timing timing,
                    enum open_rules kind)
{
    if (kind == STALE_RULES)
        return test_rule(facts, rule, timing).stale;
    const enum open_rules rules_kind =
        dmarc_is_postponed(rule, timing) ? POSTPONED_RULES : UNANSWERED_RULES;
    return rules_kind == kind && test_rule(facts, rule, timing).truth != TRUTH_NO;
}

static enum truth open_rule_matters(const struct facts *facts, struct checks *checks,
                                    const struct proposal *proposal, enum open_rules kind)
{
    enum truth matters = TRUTH_NO;
    for (size_t i = proposal->first_open_rule; i < proposal->chosen_rule && matters == TRUTH_NO;
         i++) {
        const struct rule *rule = &facts->config->rules.items[i];
        if (is_open(facts, rule, proposal->timing, kind))
            matters = might_change_action(facts, checks, &proposal->verdict, rule, kind);
    }
    return matters;
}

static bool any_evaluates_as(const struct rules *rules, size_t first)
{
    for (size_t i = first; i < rules->count; i++)
        if (rule_has_evaluate_as(&rules->items[i]))
            return true;
    return false;
}

/*
 * Whether fresh and complete answers might have led to another address being checked. A recipient's
 * own rule may stand above the rules that chose the address, so its verdict must be told of this.
 */
static enum reason reason_to_doubt_address(const struct facts *facts,
                                           const struct proposal *proposal)
{
    const struct rules *rules = &facts->config->rules;
    const struct rule *chosen = proposal->verdict.rule;
    enum reason reason = REASON_NONE;
    if (chosen != NULL && any_evaluates_as(rules, proposal->chosen_rule) &&
        test_rule(facts, chosen, proposal->timing).stale)
        return REASON_STALE;
    for (size_t i = proposal->first_open_rule; i < proposal->chosen_rule; i++) {
        if (!rule_has_evaluate_as(&rules->items[i]) && !rule_has_evaluate_as(chosen))
            continue;
        const struct dns_truth holds = test_rule(facts, &rules->items[i], proposal->timing);
        if (holds.stale)
            return REASON_STALE;
        if (holds.truth == TRUTH_UNKNOWN)
            reason = REASON_UNANSWERED;
    }
    return reason;
}

static struct decision overrule(struct verdict verdict, enum action action, enum reason reason)
{
    verdict.action = action;
    verdict.overruled = reason;
    return (struct decision){verdict, true};
}

/* Steps 5 and 6 of decision.h. */
static struct decision defer_unless_certain(const struct facts *facts, struct checks *checks,
                                            const struct proposal *proposal)
{
    const struct verdict verdict = proposal->verdict;
    enum reason reason = proposal->reason_to_defer;
    enum truth stale_rule = TRUTH_NO;
    enum truth unanswered_rule = TRUTH_NO;
    /* Read this first, since testing the open rules may ask further questions. */
    const bool overloaded = facts->source->basis->overloaded;

    if (verdict.action != ACTION_ACCEPT)
        stale_rule = open_rule_matters(facts, checks, proposal, STALE_RULES);
    if (verdict.action != ACTION_ACCEPT && checks->address_doubt == REASON_STALE)
        reason = REASON_STALE;
    if (reason == REASON_STALE || stale_rule == TRUTH_YES)
        return overrule(verdict, ACTION_DEFER, REASON_STALE);

    if (verdict.action == ACTION_REJECT && reason == REASON_NONE)
        reason = checks->address_doubt;
    if (verdict.action == ACTION_REJECT && reason == REASON_NONE)
        unanswered_rule = open_rule_matters(facts, checks, proposal, UNANSWERED_RULES);
    if (unanswered_rule == TRUTH_YES)
        reason = REASON_UNANSWERED;

    const bool is_certain_reject = verdict.action == ACTION_REJECT && reason == REASON_NONE;
    if (overloaded && !is_certain_reject)
        return overrule(verdict, ACTION_DEFER, REASON_OVERLOAD);
    if (reason != REASON_NONE)
        return overrule(verdict, ACTION_DEFER, reason);
    return (struct decision){verdict, stale_rule == TRUTH_NO && unanswered_rule == TRUTH_NO};
}

/* Steps 4 to 6 of decision.h. */
static struct decision review(const struct facts *facts, struct checks *checks,
                              const struct proposal *proposal)
{
    const struct verdict verdict = proposal->verdict;
    if (!verdict_is_checked(&verdict))
        return (struct decision){verdict, true};
    assert(checks->done[verdict.identity]);
    if (envelope_is_too_long(facts->envelope)) {
        struct decision decision = overrule(verdict, ACTION_REJECT, REASON_TOO_LONG);
        replace_reject_behind_relay(&decision.verdict, facts);
        return decision;
    }
    if (verdict.action == ACTION_REJECT && facts->config->private_clients == PRIVATE_DEFER &&
        ip_is_private(&checks->address))
        return overrule(verdict, ACTION_DEFER, REASON_PRIVATE);
    return defer_unless_certain(facts, checks, proposal);
}

static struct decision decide_by_answers_at_hand(const struct facts *facts, struct checks *checks)
{
    const struct decision incomplete = {.complete = false};
    struct proposal proposal = propose(facts, checks, DMARC_LATER);
    if (!proposal.complete)
        return incomplete;
    const enum truth dmarc_matters = open_rule_matters(facts, checks, &proposal, POSTPONED_RULES);
    if (dmarc_matters == TRUTH_YES)
        proposal = propose(facts, checks, DMARC_NOW);
    if (dmarc_matters == TRUTH_PENDING || !proposal.complete)
        return incomplete;
    if (facts->recipient != NULL)
        return review(facts, checks, &proposal);
    /* The review of this verdict tests the open rules itself, and does so more exactly. */
    checks->address_doubt = REASON_NONE;
    const struct decision decision = review(facts, checks, &proposal);
    checks->address_doubt = reason_to_doubt_address(facts, &proposal);
    return decision;
}

struct decision decide(const struct facts *facts, struct checks *checks)
{
    const struct decision decision = decide_by_answers_at_hand(facts, checks);
    if (decision.verdict.overruled != REASON_STALE)
        return decision;
    struct dns_source fresh_source = *facts->source;
    struct facts fresh_facts = *facts;
    fresh_source.insists_on_fresh = true;
    fresh_facts.source = &fresh_source;
    return decide_by_answers_at_hand(&fresh_facts, checks);
}

bool decision_needs_check(const struct facts *facts)
{
    const struct rules *rules = &facts->config->rules;
    for (size_t i = 0; i < rules->count; i++) {
        const struct rule_condition *client = rules->items[i].conditions[CONDITION_CLIENT];
        if (rules->items[i].skip &&
            (client == NULL || envelope_client_is_in(facts->envelope, &client->list)))
            return false;
    }
    return trust_in_client(facts) == REASON_NONE &&
           !envelope_client_is_in(facts->envelope, &facts->config->relay.networks);
}
