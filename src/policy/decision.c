#include "policy/decision.h"

#include <assert.h>

enum dmarc_timing { DMARC_LATER, DMARC_NOW };

/* A verdict as the rules and the policy give it, before its ground is examined. */
struct proposal {
    struct verdict verdict;
    bool complete;
    bool firm; /* the action is reject, for a result that no failed lookup could have spared */
    enum dmarc_timing timing;
    /* The rules in this range were passed over, and some of them may yet hold. */
    size_t first_open_rule;
    size_t chosen_rule;
};

static enum skip_reason trust_in_client(const struct facts *facts)
{
    const struct envelope *envelope = facts->envelope;
    if (envelope->client.family == IP_NONE)
        return SKIP_NO_ADDRESS;
    if (ipset_has(&facts->config->trusted_networks.networks, &envelope->client))
        return SKIP_TRUSTED;
    if (envelope->authenticated && facts->config->trust_authenticated)
        return SKIP_AUTHENTICATED;
    return NOT_SKIPPED;
}

/* A rule that only sets a policy can wait for its DMARC lookup until the results are known. */
static bool dmarc_is_postponed(const struct rule *rule, enum dmarc_timing timing)
{
    return timing == DMARC_LATER && rule->conditions[CONDITION_DMARC] != NULL && !rule->skip &&
           !rule_has_evaluate_as(rule);
}

static enum truth test_rule(const struct facts *facts, const struct rule *rule,
                            enum dmarc_timing timing)
{
    if (!rule_has_evaluate_as(rule) && trust_in_client(facts) != NOT_SKIPPED)
        return TRUTH_NO;
    return rule_holds(rule, facts, dmarc_is_postponed(rule, timing));
}

/* A rule that lacks an answer is passed over, so that the checks' own questions go out too. */
static struct proposal choose_rule(const struct facts *facts, enum dmarc_timing timing)
{
    const struct rules *rules = &facts->config->rules;
    struct proposal proposal = {.complete = true, .timing = timing};
    for (; proposal.chosen_rule < rules->count; proposal.chosen_rule++) {
        const struct rule *rule = &rules->items[proposal.chosen_rule];
        const enum truth holds = test_rule(facts, rule, timing);
        if (holds == TRUTH_YES && !dmarc_is_postponed(rule, timing)) {
            proposal.verdict.rule = rule;
            break;
        }
        proposal.complete &= holds != TRUTH_PENDING;
        proposal.first_open_rule +=
            holds == TRUTH_NO && proposal.first_open_rule == proposal.chosen_rule;
    }
    return proposal;
}

static struct proposal action_for_identity(const struct facts *facts, struct checks *checks,
                                           const struct policy *policy, enum identity identity)
{
    const uint8_t *actions = policy->actions[identity];
    enum spf_result guess = SPF_NONE;
    if (!checks_run(checks, facts, identity))
        return (struct proposal){.complete = false};
    const enum spf_result result = checks->outcomes[identity].result;
    if (result == SPF_NONE && actions[SPF_NONE] != actions[SPF_PASS] &&
        !checks_guess(checks, facts, identity, &guess))
        return (struct proposal){.complete = false};
    const enum action action = actions[guess == SPF_PASS ? SPF_PASS : result];
    const bool our_own_error = result == SPF_TEMPERROR && facts->source->basis->overloaded;
    return (struct proposal){
        .verdict = {.action = action, .identity = identity, .best_guess = guess == SPF_PASS},
        .complete = true,
        .firm = action == ACTION_REJECT && guess != SPF_TEMPERROR && !our_own_error};
}

/* The stronger of the two identities' actions; MAIL FROM's if they are equal and as firm. */
static struct proposal apply_policy(const struct facts *facts, struct checks *checks,
                                    const struct policy *policy)
{
    const struct proposal sender = action_for_identity(facts, checks, policy, IDENTITY_MAIL_FROM);
    if (!checks_include(facts, IDENTITY_HELO))
        return sender;
    const struct proposal helo = action_for_identity(facts, checks, policy, IDENTITY_HELO);
    struct proposal stronger =
        helo.verdict.action > sender.verdict.action || (helo.firm && !sender.firm) ? helo : sender;
    stronger.complete = sender.complete && helo.complete;
    return stronger;
}

static enum skip_reason reason_to_skip(const struct facts *facts, const struct checks *checks,
                                       const struct rule *rule)
{
    if (rule == NULL)
        return trust_in_client(facts);
    if (rule->skip)
        return SKIP_RULE;
    return checks->address.family == IP_NONE ? SKIP_NO_ADDRESS : NOT_SKIPPED;
}

static struct proposal propose(const struct facts *facts, struct checks *checks,
                               enum dmarc_timing timing)
{
    struct proposal proposal = choose_rule(facts, timing);
    const struct rule *rule = proposal.verdict.rule;
    if (facts->recipient == NULL)
        checks_use_address(checks, rule_has_evaluate_as(rule) ? &rule->evaluate_as
                                                              : &facts->envelope->client);
    proposal.verdict.skipped = reason_to_skip(facts, checks, rule);
    if (proposal.verdict.skipped != NOT_SKIPPED)
        return proposal;
    const struct proposal applied =
        apply_policy(facts, checks, rule != NULL ? &rule->policy : &facts->config->policy);
    proposal.verdict = applied.verdict;
    proposal.verdict.rule = rule;
    proposal.firm = applied.firm;
    proposal.complete &= applied.complete;
    return proposal;
}

/* Whether the action could have been another, had `rule` been chosen instead. */
static enum truth might_change_action(const struct facts *facts, struct checks *checks,
                                      const struct verdict *verdict, const struct rule *rule)
{
    if (rule->skip || config_policy_accepts_everything(&rule->policy))
        return truth_of(verdict->action != ACTION_ACCEPT);
    /* The stored checks are absent or for another address, so there is no telling. */
    if (verdict->skipped != NOT_SKIPPED || rule_has_evaluate_as(rule) ||
        rule_has_evaluate_as(verdict->rule))
        return TRUTH_YES;
    const struct proposal other = apply_policy(facts, checks, &rule->policy);
    return other.complete ? truth_of(other.verdict.action != verdict->action) : TRUTH_PENDING;
}

enum open_rules { POSTPONED_RULES, UNANSWERED_RULES };

/* Whether a rule of that kind was passed over, may hold, and might change the action. */
static enum truth open_rule_matters(const struct facts *facts, struct checks *checks,
                                    const struct proposal *proposal, enum open_rules kind)
{
    enum truth matters = TRUTH_NO;
    for (size_t i = proposal->first_open_rule; i < proposal->chosen_rule && matters == TRUTH_NO;
         i++) {
        const struct rule *rule = &facts->config->rules.items[i];
        if (dmarc_is_postponed(rule, proposal->timing) == (kind == POSTPONED_RULES) &&
            test_rule(facts, rule, proposal->timing) != TRUTH_NO)
            matters = might_change_action(facts, checks, &proposal->verdict, rule);
    }
    return matters;
}

static struct decision overrule(struct verdict verdict, enum action action,
                                enum verdict_cause cause)
{
    verdict.action = action;
    verdict.cause = cause;
    return (struct decision){verdict, true};
}

static struct decision examine_ground(const struct facts *facts, struct checks *checks,
                                      const struct proposal *proposal)
{
    const struct verdict verdict = proposal->verdict;
    const bool overloaded = facts->source->basis->overloaded;
    if (verdict.skipped != NOT_SKIPPED)
        return (struct decision){verdict, true};
    if (envelope_is_too_long(facts->envelope))
        return overrule(verdict, ACTION_REJECT, CAUSE_LENGTH);
    if (verdict.action != ACTION_REJECT)
        return overloaded ? overrule(verdict, ACTION_DEFER, CAUSE_OVERLOAD)
                          : (struct decision){verdict, true};
    const enum truth doubt =
        proposal->firm ? open_rule_matters(facts, checks, proposal, UNANSWERED_RULES) : TRUTH_YES;
    if (doubt == TRUTH_YES)
        return overrule(verdict, ACTION_DEFER, overloaded ? CAUSE_OVERLOAD : CAUSE_UNANSWERED);
    return (struct decision){verdict, doubt == TRUTH_NO};
}

struct decision decide(const struct facts *facts, struct checks *checks)
{
    struct proposal proposal = propose(facts, checks, DMARC_LATER);
    const enum truth dmarc_matters =
        proposal.complete ? open_rule_matters(facts, checks, &proposal, POSTPONED_RULES)
                          : TRUTH_PENDING;
    if (dmarc_matters == TRUTH_YES)
        proposal = propose(facts, checks, DMARC_NOW);
    if (dmarc_matters == TRUTH_PENDING || !proposal.complete)
        return (struct decision){.complete = false};
    assert(proposal.verdict.skipped != NOT_SKIPPED || checks->done[proposal.verdict.identity]);
    return examine_ground(facts, checks, &proposal);
}

bool decision_needs_check(const struct facts *facts)
{
    const struct rules *rules = &facts->config->rules;
    for (size_t i = 0; i < rules->count; i++) {
        const struct rule_condition *client = rules->items[i].conditions[CONDITION_CLIENT];
        if (rules->items[i].skip &&
            (client == NULL || ipset_has(&client->list.networks, &facts->envelope->client)))
            return false;
    }
    return trust_in_client(facts) == NOT_SKIPPED;
}
