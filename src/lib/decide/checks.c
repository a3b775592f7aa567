#include "lib/decide/checks.h"

#include <limits.h>

void checks_use_address(struct checks *checks, const struct ip *address)
{
    if (ip_equal(address, &checks->address))
        return;
    for (size_t identity = 0; identity < IDENTITY_COUNT; identity++) {
        checks->done[identity] = false;
        checks->guesses[identity].state = STORED_NOTHING;
    }
    checks->address = *address;
}

bool checks_include(const struct facts *facts, enum identity identity)
{
    return identity == IDENTITY_MAIL_FROM ||
           (facts->config->check_helo && facts->envelope->helo.len > 0);
}

static struct spf_request request_for(const struct checks *checks, const struct facts *facts,
                                      enum identity identity)
{
    struct spf_request request = facts_request(facts, envelope_domain(facts->envelope, identity));
    request.client = checks->address;
    if (identity == IDENTITY_MAIL_FROM)
        request.local_part = facts->envelope->sender.local_part;
    return request;
}

static struct dns_truth evaluate(const struct facts *facts, enum identity identity,
                                 const struct spf_request *request, struct spf_outcome *outcome)
{
    struct dns_basis basis = {0};
    struct dns_source source = *facts->source;
    source.budget = identity;
    source.basis = &basis;
    if (!spf_check(request, &source, outcome))
        return (struct dns_truth){.truth = TRUTH_PENDING};
    return (struct dns_truth){truth_of_pass(outcome), basis.stale};
}

static void set_permerror(struct spf_outcome *outcome, const char *problem)
{
    *outcome = (struct spf_outcome){.result = SPF_PERMERROR};
    struct strbuf text = STRBUF_ON(outcome->problem);
    strbuf_adds(&text, problem);
}

struct second_check {
    enum recovery recovery;
    struct dns_truth passes;
    struct spf_outcome outcome;
};

static void recover(struct checks *checks, const struct facts *facts, enum identity identity,
                    struct second_check *second)
{
    struct spf_request request = request_for(checks, facts, identity);
    request.trace = checks->traces != NULL ? &checks->traces->second[identity] : NULL;
    request.max_lookups =
        request.max_lookups > RECOVERY_LOOKUPS ? request.max_lookups : RECOVERY_LOOKUPS;
    request.max_voids = UINT_MAX;
    second->recovery = RECOVERY_BY_LIMITS;
    second->passes = evaluate(facts, identity, &request, &second->outcome);
    if (second->passes.truth == TRUTH_PENDING || second->outcome.result != SPF_PERMERROR)
        return;
    /* Only a pass counts now, since a real sender may have been in what is passed over. */
    request.lenient = true;
    second->passes = evaluate(facts, identity, &request, &second->outcome);
    second->recovery = second->passes.truth == TRUTH_YES ? RECOVERY_BY_LENIENCE : RECOVERY_FAILED;
}

/* Returns why the identity cannot be checked, or NULL. */
static const char *fault_of_envelope(const struct envelope *envelope, enum identity identity)
{
    if (envelope_is_too_long(envelope))
        return "the sender address or HELO name is too long";
    if (identity == IDENTITY_MAIL_FROM && envelope->sender.kind == MAILBOX_MALFORMED)
        return "the sender address is malformed";
    return NULL;
}

static bool run_and_store(struct checks *checks, const struct facts *facts, enum identity identity)
{
    const char *fault = fault_of_envelope(facts->envelope, identity);
    struct spf_request request = request_for(checks, facts, identity);
    struct spf_outcome outcome;
    struct dns_truth passes = {.truth = TRUTH_NO};
    /* Its outcome is large and seldom used, so the struct is not zeroed as a whole. */
    struct second_check second;
    second.recovery = RECOVERY_NOT_TRIED;
    second.passes = passes;
    request.trace = checks->traces != NULL ? &checks->traces->first[identity] : NULL;
    if (fault != NULL) {
        set_permerror(&outcome, fault);
    } else {
        passes = evaluate(facts, identity, &request, &outcome);
        if (passes.truth != TRUTH_PENDING && outcome.result == SPF_PERMERROR &&
            facts->config->recover_permerror)
            recover(checks, facts, identity, &second);
    }
    if (passes.truth == TRUTH_PENDING || second.passes.truth == TRUTH_PENDING)
        return false;
    checks->outcomes[identity] = outcome;
    checks->recovery[identity] = second.recovery;
    if (second.recovery != RECOVERY_NOT_TRIED)
        checks->second_outcomes[identity] = second.outcome;
    checks->stale[identity] = passes.stale || second.passes.stale;
    checks->renewed[identity] = facts->source->insists_on_fresh;
    checks->done[identity] = true;
    return true;
}

bool checks_run(struct checks *checks, const struct facts *facts, enum identity identity)
{
    return checks->done[identity] || !checks_include(facts, identity) ||
           run_and_store(checks, facts, identity);
}

bool checks_renew(struct checks *checks, const struct facts *facts, enum identity identity)
{
    return checks->renewed[identity] || run_and_store(checks, facts, identity);
}

struct dns_truth checks_guess(struct checks *checks, const struct facts *facts,
                              enum identity identity)
{
    struct stored_truth *stored = &checks->guesses[identity];
    struct spf_request request = request_for(checks, facts, identity);
    struct spf_outcome outcome;
    request.record = facts->config->best_guess_record;
    if (request.record == NULL)
        return (struct dns_truth){.truth = TRUTH_NO};
    if (stored_truth_serves(stored, facts->source))
        return stored->value;
    const struct dns_truth passes = evaluate(facts, identity, &request, &outcome);
    if (passes.truth != TRUTH_PENDING)
        stored_truth_set(stored, facts->source, passes);
    return passes;
}

bool checks_explain(const struct checks *checks, const struct facts *facts, enum identity identity,
                    struct strbuf *explanation)
{
    struct spf_request request = request_for(checks, facts, identity);
    struct spf_outcome outcome;
    request.explanation = explanation;
    return evaluate(facts, identity, &request, &outcome).truth != TRUTH_PENDING;
}

struct span checks_result_name(const struct checks *checks, enum identity identity)
{
    return span_of(checks->done[identity] ? spf_result_names[checks->outcomes[identity].result]
                                          : "");
}

struct span checks_recovered_name(const struct checks *checks, enum identity identity)
{
    return span_of(checks_recovered(checks, identity)
                       ? spf_result_names[checks->second_outcomes[identity].result]
                       : "");
}
