#include "lib/decide/condition.h"

#include "lib/decide/dmarc.h"
#include "lib/spf/ptr.h"

#include <time.h>

typedef enum truth condition_test(const struct rule_condition *condition,
                                  const struct facts *facts);

struct spf_request facts_request(const struct facts *facts, struct span domain)
{
    return (struct spf_request){.client = facts->envelope->client,
                                .domain = domain,
                                .helo = facts->envelope->helo,
                                .receiver = facts->envelope->receiver,
                                .time = time(NULL),
                                .max_lookups = facts->config->limits.lookups,
                                .max_voids = facts->config->limits.void_lookups};
}

bool stored_truth_serves(const struct stored_truth *stored, const struct dns_source *source)
{
    return stored->state == STORED_FOR_GOOD ||
           (stored->state == STORED_UNTIL_RENEWED && !source->insists_on_fresh);
}

void stored_truth_set(struct stored_truth *stored, const struct dns_source *source,
                      struct dns_truth value)
{
    stored->value = value;
    stored->state =
        value.stale && !source->insists_on_fresh ? STORED_UNTIL_RENEWED : STORED_FOR_GOOD;
}

enum truth truth_of_pass(const struct spf_outcome *outcome)
{
    if (outcome->result == SPF_PASS)
        return TRUTH_YES;
    return outcome->result == SPF_TEMPERROR || outcome->ptr_failed ? TRUTH_UNKNOWN : TRUTH_NO;
}

/* TRUTH_YES means that `answer` has the records, or says that there are none. TRUTH_NO means that
 * `domain` is not a valid name. */
static enum truth look_up(const struct facts *facts, enum dns_type type, struct span domain,
                          const struct dns_answer **answer)
{
    struct dns_name name;
    if (!dns_name_set_domain(&name, domain))
        return TRUTH_NO;
    *answer = dns_lookup(facts->source, type, dns_name_span(&name), DNS_NEEDED);
    if (*answer == NULL)
        return TRUTH_PENDING;
    return dns_failed(*answer) ? TRUTH_UNKNOWN : TRUTH_YES;
}

static enum truth test_client(const struct rule_condition *condition, const struct facts *facts)
{
    return truth_of(envelope_client_is_in(facts->envelope, &condition->list));
}

static bool lists_mailbox(const struct list *list, const struct mailbox *mailbox)
{
    if (mailbox->kind == MAILBOX_ADDRESS)
        return config_list_has_address(list, mailbox->local_part, mailbox->domain);
    return mailbox->kind == MAILBOX_NULL && config_list_has_item(list, SPAN("<>"));
}

static enum truth test_sender(const struct rule_condition *condition, const struct facts *facts)
{
    struct mailbox sender = facts->envelope->sender;
    sender.local_part = envelope_local_part(facts->envelope);
    return truth_of(lists_mailbox(&condition->list, &sender));
}

static enum truth test_recipient(const struct rule_condition *condition, const struct facts *facts)
{
    return truth_of(facts->recipient != NULL && lists_mailbox(&condition->list, facts->recipient));
}

static enum truth test_authenticated(const struct rule_condition *condition,
                                     const struct facts *facts)
{
    return truth_of(facts->envelope->authenticated == condition->flag);
}

static struct span macro_value(const struct envelope *envelope, struct span name)
{
    char storage[512];
    struct strbuf copy = STRBUF_ON(storage);
    strbuf_add(&copy, name);
    const struct mta_macros *macros = &envelope->macros;
    return span_of(macros->find != NULL ? macros->find(macros->context, storage) : NULL);
}

static enum truth test_macro(const struct rule_condition *condition, const struct facts *facts)
{
    for (size_t i = 0; i < condition->list.count; i++) {
        struct span wanted = condition->list.items[i];
        const bool compares = span_has(wanted, '=');
        const struct span value = macro_value(facts->envelope, span_cut(&wanted, '='));
        if (compares ? span_equal(value, wanted) : value.len > 0)
            return TRUTH_YES;
    }
    return TRUTH_NO;
}

static enum truth test_client_name(const struct rule_condition *condition,
                                   const struct facts *facts)
{
    const struct envelope *envelope = facts->envelope;
    if (envelope->client_name.len == 0 && !envelope_is_relayed(envelope) &&
        span_is_nocase(macro_value(envelope, SPAN("{client_resolve}")), "TEMP"))
        return TRUTH_UNKNOWN;
    return truth_of(config_list_has_host(&condition->list, envelope->client_name));
}

static enum truth test_helo(const struct rule_condition *condition, const struct facts *facts)
{
    const struct ip *client = &facts->envelope->client;
    const struct dns_answer *answer;
    if (client->family == IP_NONE || !config_list_has_host(&condition->list, facts->envelope->helo))
        return TRUTH_NO;
    const enum truth found =
        look_up(facts, spf_address_type(client), facts->envelope->helo, &answer);
    return found == TRUTH_YES
               ? truth_of(spf_addresses_match(answer, client, (uint8_t)ip_bits(client)))
               : found;
}

static bool refuses_everyone(const struct dns_answer *answer)
{
    struct spf_record record;
    return spf_record_of(answer, &record) && !record.is_one_of_several && record.count > 0 &&
           record.terms[0].kind == TERM_ALL && record.terms[0].qualifier == SPF_FAIL;
}

static enum truth test_sends_no_mail(const struct rule_condition *condition,
                                     const struct facts *facts)
{
    const struct dns_answer *answer = NULL;
    const enum truth found =
        look_up(facts, DNS_TXT, envelope_domain(facts->envelope, IDENTITY_MAIL_FROM), &answer);
    if (found == TRUTH_PENDING || found == TRUTH_UNKNOWN)
        return found;
    return truth_of((found == TRUTH_YES && refuses_everyone(answer)) == condition->flag);
}

static enum truth test_authorized_by(const struct rule_condition *condition,
                                     const struct facts *facts)
{
    enum truth any = TRUTH_NO;
    if (facts->envelope->client.family == IP_NONE)
        return TRUTH_NO;
    for (size_t i = 0; i < condition->list.count && any != TRUTH_YES; i++) {
        const struct spf_request request = facts_request(facts, condition->list.items[i]);
        struct spf_outcome outcome;
        enum truth truth = TRUTH_PENDING;
        if (spf_check(&request, facts->source, &outcome))
            truth = truth_of_pass(&outcome);
        any = truth > any ? truth : any;
    }
    return any;
}

static struct dns_truth find_dmarc(const struct facts *facts, enum dmarc_policy *policy)
{
    static const enum truth is_known[] = {[DMARC_KNOWN] = TRUTH_YES,
                                          [DMARC_DNS_FAILURE] = TRUTH_UNKNOWN,
                                          [DMARC_MISSING] = TRUTH_PENDING};
    const enum dmarc_status status =
        dmarc_find(facts->source, envelope_domain(facts->envelope, IDENTITY_MAIL_FROM), policy);
    return (struct dns_truth){is_known[status], facts->source->basis->stale};
}

static enum truth test_dmarc(const struct rule_condition *condition, const struct facts *facts)
{
    struct stored_dmarc *dmarc = facts->dmarc;
    if (!stored_truth_serves(&dmarc->is_known, facts->source)) {
        enum dmarc_policy policy;
        const struct dns_truth is_known = find_dmarc(facts, &policy);
        if (is_known.truth == TRUTH_PENDING)
            return TRUTH_PENDING;
        stored_truth_set(&dmarc->is_known, facts->source, is_known);
        dmarc->policy = policy;
    }
    facts->source->basis->stale = dmarc->is_known.value.stale;
    if (dmarc->is_known.value.truth != TRUTH_YES)
        return TRUTH_UNKNOWN;
    return truth_of(
        config_list_has_word(&condition->list, span_of(config_dmarc_names[dmarc->policy])));
}

static condition_test *const tests[CONDITION_COUNT] = {
    [CONDITION_CLIENT] = test_client,
    [CONDITION_SENDER] = test_sender,
    [CONDITION_RECIPIENT] = test_recipient,
    [CONDITION_AUTHENTICATED] = test_authenticated,
    [CONDITION_MACRO] = test_macro,
    [CONDITION_CLIENT_NAME] = test_client_name,
    [CONDITION_HELO] = test_helo,
    [CONDITION_SENDS_NO_MAIL] = test_sends_no_mail,
    [CONDITION_AUTHORIZED_BY] = test_authorized_by,
    [CONDITION_DMARC] = test_dmarc,
};

static struct dns_truth test_condition(const struct rule *rule, size_t kind, struct facts facts)
{
    struct dns_basis basis = {0};
    struct dns_source source = *facts.source;
    source.basis = &basis;
    source.budget = BUDGET_RULES;
    facts.source = &source;
    const enum truth truth = tests[kind](rule->conditions[kind], &facts);
    return (struct dns_truth){truth, basis.stale};
}

struct dns_truth rule_holds(const struct rule *rule, const struct facts *facts, bool assume_dmarc)
{
    struct dns_truth all = {.truth = TRUTH_YES};
    for (size_t i = 0; i < CONDITION_COUNT; i++) {
        /* DMARC is not looked up while another condition may still turn out false. */
        if (rule->conditions[i] == NULL ||
            (i == CONDITION_DMARC && (assume_dmarc || all.truth == TRUTH_PENDING)))
            continue;
        const struct dns_truth one = test_condition(rule, i, *facts);
        if (one.truth == TRUTH_NO)
            return one;
        if (one.truth != TRUTH_YES && all.truth != TRUTH_PENDING)
            all.truth = one.truth;
        all.stale |= one.stale;
    }
    return all;
}
