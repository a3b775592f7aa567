#include "policy/transaction.h"

/* RFC 8767 suggests 1.8 s for a single question; a check needs several in a row. */
#define STALE_AFTER SECOND

/* One run of a step over the answers at hand. */
struct judge {
    struct transaction *transaction;
    struct facts facts;
    struct verdict verdict;
    enum skip_reason trust; /* why the client is left alone unless a rule has evaluate_as */
    bool pending;
    bool in_doubt;     /* a reject rests on a guess that DNS failed, or on our own overload */
    bool dmarc_wanted; /* it has been found to matter */
    bool passed_over;  /* a rule before the chosen one neither held nor failed */
};

const char *verdict_reason(const struct verdict *verdict)
{
    static const char *const skips[] = {[SKIP_TRUSTED] = "trusted_networks",
                                        [SKIP_AUTHENTICATED] = "trust_authenticated",
                                        [SKIP_NO_ADDRESS] = "no_client_address",
                                        [SKIP_RULE] = "skip"};
    static const char *const causes[] = {[CAUSE_DOUBT] = "rule_unanswered",
                                         [CAUSE_OVERLOAD] = "overload",
                                         [CAUSE_LENGTH] = "too_long"};
    if (verdict->skipped != NOT_SKIPPED)
        return skips[verdict->skipped];
    if (verdict->cause != CAUSE_POLICY)
        return causes[verdict->cause];
    return verdict->best_guess ? "best_guess" : "";
}

bool transaction_client_is_trusted(const struct transaction *transaction)
{
    return ipset_has(&transaction->config->trusted_networks.networks,
                     &transaction->envelope.client);
}

struct span transaction_domain(const struct transaction *transaction, enum identity identity)
{
    const struct envelope *envelope = &transaction->envelope;
    return identity == IDENTITY_HELO ? envelope->helo : envelope_domain(envelope);
}

struct span transaction_result(const struct transaction *transaction, enum identity identity)
{
    return span_of(transaction->checked[identity]
                       ? spf_result_names[transaction->outcomes[identity].result]
                       : "");
}

static enum skip_reason trust_in(const struct transaction *transaction)
{
    if (transaction->envelope.client.family == IP_NONE)
        return SKIP_NO_ADDRESS;
    if (transaction_client_is_trusted(transaction))
        return SKIP_TRUSTED;
    if (transaction->envelope.authenticated && transaction->config->trust_authenticated)
        return SKIP_AUTHENTICATED;
    return NOT_SKIPPED;
}

static bool is_too_long(const struct envelope *envelope)
{
    return envelope->sender.written.len > ENVELOPE_MAX_TEXT ||
           envelope->helo.len > ENVELOPE_MAX_TEXT ||
           envelope->sender.local_part.len > ENVELOPE_MAX_TEXT;
}

static bool takes_part(const struct transaction *transaction, enum identity identity)
{
    return identity == IDENTITY_MAIL_FROM ||
           (transaction->config->check_helo && transaction->envelope.helo.len > 0);
}

static struct spf_request request_for(const struct judge *judge, enum identity identity)
{
    const struct transaction *transaction = judge->transaction;
    struct spf_request request =
        facts_request(&judge->facts, transaction_domain(transaction, identity));
    request.client = transaction->address;
    if (identity == IDENTITY_MAIL_FROM)
        request.local_part = transaction->envelope.sender.local_part;
    return request;
}

static bool run_check(struct judge *judge, enum identity identity,
                      const struct spf_request *request, struct spf_outcome *outcome)
{
    struct dns_source source = *judge->facts.source;
    source.budget = identity;
    const bool complete = spf_check(request, &source, outcome);
    judge->pending |= !complete;
    return complete;
}

static void set_permerror(struct spf_outcome *outcome, const char *problem)
{
    *outcome = (struct spf_outcome){.result = SPF_PERMERROR};
    struct strbuf text = STRBUF_ON(outcome->problem);
    strbuf_adds(&text, problem);
}

/* Returns whether the identity's outcome is known. */
static bool check_identity(struct judge *judge, enum identity identity)
{
    struct transaction *transaction = judge->transaction;
    struct spf_outcome *outcome = &transaction->outcomes[identity];
    if (transaction->checked[identity] || !takes_part(transaction, identity))
        return transaction->checked[identity];
    struct spf_request request = request_for(judge, identity);
    request.trace = transaction->traces != NULL ? &transaction->traces[identity] : NULL;
    if (is_too_long(&transaction->envelope))
        set_permerror(outcome, "the sender address or HELO name is too long");
    else if (identity == IDENTITY_MAIL_FROM &&
             transaction->envelope.sender.kind == MAILBOX_MALFORMED)
        set_permerror(outcome, "the sender address is malformed");
    else if (!run_check(judge, identity, &request, outcome))
        return false;
    transaction->checked[identity] = true;
    return true;
}

static enum spf_result best_guess(struct judge *judge, enum identity identity)
{
    struct spf_request request = request_for(judge, identity);
    struct spf_outcome outcome;
    request.record = judge->transaction->config->best_guess_record;
    if (request.record == NULL || !run_check(judge, identity, &request, &outcome))
        return SPF_NONE;
    return outcome.result;
}

/* The stronger of the two identities' actions; MAIL FROM's if they are equal. */
static struct verdict apply_policy(struct judge *judge, const struct policy *policy)
{
    struct verdict verdict = {.action = ACTION_ACCEPT};
    bool firm_reject = false;
    for (enum identity identity = 0; identity < IDENTITY_COUNT; identity++) {
        if (!check_identity(judge, identity))
            continue;
        const uint8_t *actions = policy->actions[identity];
        const enum spf_result result = judge->transaction->outcomes[identity].result;
        const bool worth_a_guess = result == SPF_NONE && actions[SPF_NONE] != actions[SPF_PASS];
        const enum spf_result guess = worth_a_guess ? best_guess(judge, identity) : SPF_NONE;
        const bool guessed = guess == SPF_PASS;
        const enum action action = actions[guessed ? SPF_PASS : result];
        const bool firm = action == ACTION_REJECT && guess != SPF_TEMPERROR &&
                          !(result == SPF_TEMPERROR && judge->transaction->session->overloaded);
        if (identity == IDENTITY_MAIL_FROM || action > verdict.action || (firm && !firm_reject))
            verdict =
                (struct verdict){.action = action, .identity = identity, .best_guess = guessed};
        firm_reject |= firm;
    }
    judge->in_doubt = !firm_reject;
    return verdict;
}

/* A rule that only sets policy can wait for its DMARC lookup until the results are in. */
static bool dmarc_is_put_off(const struct judge *judge, const struct rule *rule)
{
    return rule->conditions[CONDITION_DMARC] != NULL && !rule->skip &&
           !rule_has_evaluate_as(rule) && !judge->dmarc_wanted;
}

static enum truth test_rule(const struct judge *judge, const struct rule *rule)
{
    if (judge->trust != NOT_SKIPPED && !rule_has_evaluate_as(rule))
        return TRUTH_NO;
    return rule_holds(rule, &judge->facts, dmarc_is_put_off(judge, rule));
}

/* A rule that is pending counts as not holding, so that the check's own questions go out too. */
static const struct rule *choose_rule(struct judge *judge)
{
    const struct rules *rules = &judge->transaction->config->rules;
    for (size_t i = 0; i < rules->count; i++) {
        const enum truth truth = test_rule(judge, &rules->items[i]);
        if (truth == TRUTH_YES && !dmarc_is_put_off(judge, &rules->items[i]))
            return &rules->items[i];
        judge->pending |= truth == TRUTH_PENDING;
        judge->passed_over |= truth != TRUTH_NO;
    }
    return NULL;
}

static void use_address(struct transaction *transaction, const struct ip *address)
{
    if (!ip_equal(address, &transaction->address))
        transaction->checked[IDENTITY_MAIL_FROM] = transaction->checked[IDENTITY_HELO] = false;
    transaction->address = *address;
}

static void choose_and_apply(struct judge *judge)
{
    struct transaction *transaction = judge->transaction;
    const struct rule *rule = choose_rule(judge);
    if (judge->facts.recipient == NULL)
        use_address(transaction, rule_has_evaluate_as(rule) ? &rule->evaluate_as
                                                            : &transaction->envelope.client);
    if (rule != NULL ? rule->skip : judge->trust != NOT_SKIPPED)
        judge->verdict = (struct verdict){.skipped = rule != NULL ? SKIP_RULE : judge->trust};
    else if (transaction->address.family == IP_NONE)
        judge->verdict = (struct verdict){.skipped = SKIP_NO_ADDRESS};
    else
        judge->verdict =
            apply_policy(judge, rule != NULL ? &rule->policy : &transaction->config->policy);
    judge->verdict.rule = rule;
}

/* Whether the action could be another if `rule` had held instead of the chosen one. */
static bool might_differ(struct judge *judge, const struct rule *rule)
{
    const struct verdict *verdict = &judge->verdict;
    if (rule->skip || config_policy_accepts_everything(&rule->policy))
        return verdict->action != ACTION_ACCEPT;
    if (verdict->skipped != NOT_SKIPPED || rule_has_evaluate_as(rule) ||
        rule_has_evaluate_as(verdict->rule))
        return true;
    struct judge trial = *judge;
    const enum action action = apply_policy(&trial, &rule->policy).action;
    judge->pending |= trial.pending;
    return action != verdict->action;
}

/* Looks among the rules before the chosen one: those whose DMARC lookup was put off, or else
 * those that DNS could not answer. */
static bool passed_over_rule_matters(struct judge *judge, bool put_off)
{
    const struct rules *rules = &judge->transaction->config->rules;
    for (size_t i = 0;
         judge->passed_over && i < rules->count && &rules->items[i] != judge->verdict.rule; i++) {
        const struct rule *rule = &rules->items[i];
        if (dmarc_is_put_off(judge, rule) == put_off && test_rule(judge, rule) != TRUTH_NO &&
            might_differ(judge, rule))
            return true;
    }
    return false;
}

static void defer(struct verdict *verdict, enum verdict_cause cause)
{
    verdict->action = ACTION_DEFER;
    verdict->cause = cause;
}

static void weigh_trouble(struct judge *judge)
{
    struct verdict *verdict = &judge->verdict;
    const bool overloaded = judge->transaction->session->overloaded;
    if (verdict->skipped != NOT_SKIPPED)
        return;
    if (is_too_long(&judge->transaction->envelope)) {
        verdict->action = ACTION_REJECT;
        verdict->cause = CAUSE_LENGTH;
    } else if (verdict->action != ACTION_REJECT) {
        if (overloaded)
            defer(verdict, CAUSE_OVERLOAD);
    } else if (judge->in_doubt || passed_over_rule_matters(judge, false)) {
        defer(verdict, overloaded ? CAUSE_OVERLOAD : CAUSE_DOUBT);
    }
}

static struct judge *begin_step(void *context, const struct dns_source *source)
{
    struct judge *judge = context;
    judge->facts.source = source;
    judge->pending = judge->passed_over = judge->dmarc_wanted = false;
    return judge;
}

static bool decide_step(void *context, const struct dns_source *source)
{
    struct judge *judge = begin_step(context, source);
    choose_and_apply(judge);
    if (!judge->pending && passed_over_rule_matters(judge, true) && !judge->pending) {
        judge->dmarc_wanted = true;
        choose_and_apply(judge);
    }
    if (!judge->pending)
        weigh_trouble(judge);
    return !judge->pending;
}

static struct judge judge_for(struct transaction *transaction, const struct mailbox *recipient)
{
    return (struct judge){.transaction = transaction,
                          .facts = {transaction->config, &transaction->envelope, recipient, NULL},
                          .trust = trust_in(transaction)};
}

static void run(struct judge *judge, dns_step *step)
{
    struct transaction *transaction = judge->transaction;
    const struct config *config = transaction->config;
    const usec_t start = clock_now();
    const struct dns_timeouts timeouts = {
        .deadline = start + config->limits.time - transaction->elapsed,
        .stale_after = clock_min(STALE_AFTER, config->dns.timeout / 3),
        .before_wait = transaction->before_wait,
    };
    dns_session_run(transaction->session, step, judge, &timeouts);
    transaction->elapsed += clock_now() - start;
}

struct verdict transaction_decide(struct transaction *transaction, const struct mailbox *recipient)
{
    struct judge judge = judge_for(transaction, recipient);
    run(&judge, decide_step);
    return judge.verdict;
}

static bool check_step(void *context, const struct dns_source *source)
{
    struct judge *judge = begin_step(context, source);
    check_identity(judge, IDENTITY_MAIL_FROM);
    check_identity(judge, IDENTITY_HELO);
    return !judge->pending;
}

void transaction_check_anyway(struct transaction *transaction)
{
    struct judge judge = judge_for(transaction, NULL);
    run(&judge, check_step);
}

static bool explain_step(void *context, const struct dns_source *source)
{
    struct judge *judge = begin_step(context, source);
    struct strbuf explanation = STRBUF_ON(judge->transaction->explanation);
    struct spf_request request = request_for(judge, judge->verdict.identity);
    struct spf_outcome outcome;
    request.explanation = &explanation;
    return run_check(judge, judge->verdict.identity, &request, &outcome);
}

void transaction_explain(struct transaction *transaction, enum identity identity)
{
    struct judge judge = judge_for(transaction, NULL);
    const bool overloaded = transaction->session->overloaded;
    judge.verdict.identity = identity;
    transaction->explanation[0] = '\0';
    if (transaction->checked[identity] && transaction->outcomes[identity].offers_explanation)
        run(&judge, explain_step);
    transaction->session->overloaded = overloaded; /* no verdict rests on an explanation */
}

static bool helo_step(void *context, const struct dns_source *source)
{
    return check_identity(begin_step(context, source), IDENTITY_HELO);
}

void transaction_anticipate(struct transaction *transaction)
{
    const struct rules *rules = &transaction->config->rules;
    struct judge judge = judge_for(transaction, NULL);
    if (judge.trust != NOT_SKIPPED || !takes_part(transaction, IDENTITY_HELO))
        return;
    for (size_t i = 0; i < rules->count; i++) {
        const struct rule_condition *client = rules->items[i].conditions[CONDITION_CLIENT];
        if (rules->items[i].skip &&
            (client == NULL || ipset_has(&client->list.networks, &transaction->envelope.client)))
            return;
    }
    transaction->address = transaction->envelope.client;
    dns_session_try(transaction->session, helo_step, &judge, DNS_AHEAD, clock_now());
}
