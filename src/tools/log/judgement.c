#include "tools/log/judgement.h"

#include "tools/log/hostname.h"

#include <math.h>

enum {
    HOUR = 3600,
    MIN_DOMAINS_OF_FORWARDER = 3,
    MIN_MESSAGES_OF_FORWARDER = 5,
    /* A source with at most this many recipients is not spraying its mail. */
    VERY_FEW_MAILBOXES = 3,
    /* A forwarder may serve more mailboxes than this only at a site that has four times as many. */
    FEW_MAILBOXES = 6,
    /* Only a large pool may serve more mailboxes than this, at a site with ten times as many. */
    MANY_MAILBOXES = 16,
    MIN_ADDRESSES_OF_LARGE_POOL = 10,
    MIN_MESSAGES_OF_BUSY_MAILBOX = 10,
    MIN_MESSAGES_FOR_ROLE_MAILBOXES = 25,
    /* With fewer passing messages, the log does not show how many mailboxes the site has. */
    MIN_MESSAGES_FOR_SITE_SIZE = 50,
    ASSUMED_SITE_SIZE = 20,
    MAX_RECIPIENTS_OF_PARTNER = 30,
    MIN_DOMAINS_OF_RESOLVER_OUTAGE = 10,
};

static const double max_chance_of_coincidence = 0.01;

/* A forger's campaign is often a burst. A short log cannot show whether a source lasts. */
static bool is_lasting(const struct summary *summary, const struct evidence *evidence)
{
    return summary->last - summary->first < INT64_C(48) * HOUR ||
           evidence->last - evidence->first >= INT64_C(12) * HOUR;
}

static uint64_t messages_as_own_domain(const struct summary *summary,
                                       const struct evidence *evidence,
                                       struct distinct *own_domains)
{
    uint64_t messages = 0;
    for (size_t i = 0; i < COUNT_OF(evidence->top_domains); i++) {
        const struct span domain = span_of(evidence->top_domains[i].text);
        if (summary_is_own_domain(summary, domain)) {
            messages += evidence->top_domains[i].count;
            distinct_add(own_domains, dns_name_registered(domain));
        }
    }
    return messages;
}

static bool sends_as_own_domain(const struct summary *summary, const struct evidence *evidence)
{
    struct distinct own = {0};
    return is_share(messages_as_own_domain(summary, evidence, &own), evidence->messages, 50);
}

unsigned judgement_foreign_domains(const struct summary *summary, const struct evidence *evidence)
{
    struct distinct own = {0};
    messages_as_own_domain(summary, evidence, &own);
    return evidence->domains.count > own.count ? evidence->domains.count - own.count : 0;
}

static uint64_t messages_to(const struct frequent *const *mailboxes, size_t count)
{
    uint64_t messages = 0;
    for (size_t i = 0; i < count; i++)
        messages += mailboxes[i]->count;
    return messages;
}

/*
 * A provider's pool forwards to a few busy mailboxes. It also sends single messages that fail, for
 * customers with faulty records. Returns how many of the first mailboxes are busy, or 0 if the
 * source does not have that shape.
 */
static size_t count_busy_among_strays(const struct evidence *evidence,
                                      const struct frequent *const *mailboxes, size_t count)
{
    size_t busy = 0;
    while (busy < count && mailboxes[busy]->count >= MIN_MESSAGES_OF_BUSY_MAILBOX)
        busy++;
    const uint64_t hits = messages_to(mailboxes, busy);
    const uint64_t strays = evidence->with_recipient - hits;
    const bool are_single = 2 * strays <= 3 * (evidence->recipients.count - busy);
    return evidence->addresses.count >= MIN_ADDRESSES_OF_LARGE_POOL && are_single && hits >= strays
               ? busy
               : 0;
}

size_t judgement_mailboxes(const struct evidence *evidence, const struct frequent **mailboxes)
{
    size_t count = frequent_sort(SLOTS(evidence->top_recipients), mailboxes);
    if (evidence->recipients.count <= FEW_MAILBOXES)
        return count;
    const size_t busy = count_busy_among_strays(evidence, mailboxes, count);
    while (count > 0 && mailboxes[count - 1]->count < 2)
        count--;
    const bool are_most = is_share(messages_to(mailboxes, count), evidence->with_recipient, 85);
    return are_most || busy == 0 ? count : busy;
}

/* Spammers guess these names, so much of their mail goes to only one of them. */
static bool are_role_mailboxes(const struct frequent *const *mailboxes, size_t count)
{
    static const char *const roles[] = {"abuse",      "admin", "contact", "hello",
                                        "hostmaster", "info",  "kontakt", "mail",
                                        "postmaster", "sales", "support", "webmaster"};
    for (size_t i = 0; i < count; i++) {
        struct span address = span_of(mailboxes[i]->text);
        if (span_index_nocase(span_cut(&address, '@'), roles, COUNT_OF(roles)) < 0)
            return false;
    }
    return true;
}

static double log_of_choices(uint64_t total, uint64_t chosen)
{
    int sign;
    return lgamma_r((double)total + 1, &sign) - lgamma_r((double)chosen + 1, &sign) -
           lgamma_r((double)(total - chosen) + 1, &sign);
}

/*
 * Suppose that a forger picks each recipient at random among the site's mailboxes. This returns
 * whether `hits` of its `messages` might go to only `mailboxes` of them. The sum is an upper bound
 * of that chance.
 */
static bool may_be_coincidence(unsigned site_size, size_t mailboxes, uint64_t messages,
                               uint64_t hits)
{
    if (mailboxes >= site_size)
        return true;
    return log_of_choices(site_size, mailboxes) + log_of_choices(messages, hits) +
               (double)hits * log((double)mailboxes / site_size) >
           log(max_chance_of_coincidence);
}

/*
 * At a site with one or two mailboxes, a forger's recipients look like a forwarder's. The source
 * then has to greet with its own name, as a forwarder does.
 */
static unsigned site_size_for(const struct summary *summary, const struct evidence *evidence)
{
    const bool is_known = summary->passing >= MIN_MESSAGES_FOR_SITE_SIZE;
    const bool greets_tiny_site_by_own_name =
        summary->mailboxes <= 2 &&
        is_share(evidence->helo_agrees_with_name, evidence->messages, 90);
    if (summary->mailboxes < ASSUMED_SITE_SIZE && (!is_known || greets_tiny_site_by_own_name))
        return ASSUMED_SITE_SIZE;
    return summary->mailboxes;
}

static bool are_few(const struct evidence *evidence, size_t mailboxes, unsigned site_size)
{
    if (mailboxes <= FEW_MAILBOXES)
        return true;
    if (mailboxes <= MANY_MAILBOXES)
        return 4 * mailboxes <= site_size;
    return evidence->addresses.count >= MIN_ADDRESSES_OF_LARGE_POOL && 10 * mailboxes <= site_size;
}

static bool serves_few_mailboxes(const struct summary *summary, const struct evidence *evidence)
{
    const struct frequent *mailboxes[FREQUENT_MAX_SLOTS];
    const size_t count = judgement_mailboxes(evidence, mailboxes);
    const unsigned site_size = site_size_for(summary, evidence);
    const uint64_t hits = messages_to(mailboxes, count);
    const bool are_most = is_share(hits, evidence->with_recipient, 85) ||
                          count_busy_among_strays(evidence, mailboxes, count) > 0;
    return hits >= MIN_MESSAGES_OF_FORWARDER && are_most && are_few(evidence, count, site_size) &&
           !may_be_coincidence(site_size, count, evidence->with_recipient, hits);
}

static bool may_have_guessed_its_recipients(const struct evidence *evidence)
{
    const struct frequent *mailboxes[FREQUENT_MAX_SLOTS];
    return evidence->addresses.count <= 2 && evidence->messages < MIN_MESSAGES_FOR_ROLE_MAILBOXES &&
           are_role_mailboxes(mailboxes, judgement_mailboxes(evidence, mailboxes));
}

static bool acts_like_a_forwarder(const struct summary *summary, const struct evidence *evidence)
{
    return judgement_foreign_domains(summary, evidence) >= MIN_DOMAINS_OF_FORWARDER &&
           !sends_as_own_domain(summary, evidence) && is_lasting(summary, evidence) &&
           serves_few_mailboxes(summary, evidence) && !may_have_guessed_its_recipients(evidence);
}

/* A quiet forwarder may have four to six recipients, so that number alone condemns nobody. */
static bool sprays_mail(const struct summary *summary, const struct evidence *evidence)
{
    const unsigned recipients = evidence->recipients.count;
    return recipients > FEW_MAILBOXES ||
           (recipients > VERY_FEW_MAILBOXES &&
            (2 * recipients >= summary->mailboxes || !is_lasting(summary, evidence)));
}

static enum source_kind judge_unnamed(const struct summary *summary,
                                      const struct evidence *evidence)
{
    const bool has_few_recipients = evidence->recipients.count <= VERY_FEW_MAILBOXES;
    const bool is_steady = evidence->addresses.count <= 2 && evidence->days.count >= 3;
    /* If the MTA looks up no names, the lack of a name says nothing. */
    if (has_few_recipients && (is_steady || !summary->has_client_names))
        return SOURCE_UNCLEAR;
    return acts_like_a_forwarder(summary, evidence) ? SOURCE_UNCLEAR : SOURCE_FORGER;
}

enum source_kind judgement_of_stranger(const struct summary *summary, const struct source_row *row)
{
    const struct evidence *evidence = &row->evidence;
    if (row->is_unnamed)
        return judge_unnamed(summary, evidence);
    if (evidence->messages >= 2 && is_share(evidence->name_in_domain, evidence->messages, 90))
        return SOURCE_STALE_RECORD;
    if (acts_like_a_forwarder(summary, evidence))
        return SOURCE_FORWARDER;
    const bool has_false_senders = evidence->domains.count >= MIN_DOMAINS_OF_FORWARDER ||
                                   sends_as_own_domain(summary, evidence);
    return has_false_senders && sprays_mail(summary, evidence) ? SOURCE_FORGER : SOURCE_UNCLEAR;
}

enum source_kind judgement_of_own_host(const struct summary *summary, const struct source_row *row)
{
    const struct evidence *evidence = &row->evidence;
    const unsigned foreign = judgement_foreign_domains(summary, evidence);
    const bool is_mail_server = hostname_is_of_mail_server(dns_name_span(&evidence->first_name));
    struct ip address;
    ip_parse(row->row.key, &address);
    const bool is_private = ip_is_internal(&address);
    /* NAT passes on each client's own HELO name, while a mail gateway always gives the same. */
    if (is_private && foreign >= 2 && summary_sees_nat(summary))
        return SOURCE_NAT;
    if (is_private && foreign >= MIN_DOMAINS_OF_FORWARDER && !evidence_has_one_helo(evidence))
        return SOURCE_NAT;
    if (foreign < 2 || (foreign < MIN_DOMAINS_OF_FORWARDER && !is_mail_server))
        return SOURCE_OWN_HOST;
    /* A contact form sends with each visitor's address, and always to the same mailbox. */
    const bool is_contact_form = evidence->first_name.len > 0 && !is_mail_server &&
                                 evidence->recipients.count <= 2 &&
                                 serves_few_mailboxes(summary, evidence);
    return is_contact_form ? SOURCE_FORWARDER : SOURCE_RELAY;
}

static bool has_resolver_outage(const struct summary *summary)
{
    return summary->sources.tables[BY_FAILING_DOMAIN].count >= MIN_DOMAINS_OF_RESOLVER_OUTAGE &&
           is_share(summary->results[SPF_TEMPERROR], summary->messages, 50);
}

enum source_kind judgement_of_failing_domain(const struct summary *summary,
                                             const struct source_row *row)
{
    const struct evidence *evidence = &row->evidence;
    struct span source = row->row.key;
    const struct domain_row *domain = tally_find(&summary->domains, span_cut(&source, ' '));
    if (domain == NULL || !summary_is_about_to_bounce(summary, domain))
        return SOURCE_BRIEF_DNS_FAILURE;
    if (has_resolver_outage(summary))
        return SOURCE_UNCLEAR;
    if (!row->is_unnamed && evidence->name_in_domain == evidence->messages)
        return SOURCE_FAILING_DNS;
    /* A forger of many domains also hits some whose DNS fails. */
    const struct source_row *other_mail =
        tally_find(&summary->sources.tables[row->is_unnamed ? BY_NETWORK : BY_DOMAIN], source);
    if (other_mail != NULL && judgement_of_stranger(summary, other_mail) == SOURCE_FORGER)
        return SOURCE_FORGER;
    const bool is_main_source = is_share(evidence->messages, domain->actions[ACTION_DEFER], 50);
    return is_main_source && is_lasting(summary, evidence) && evidence->messages >= 2 &&
                   evidence->recipients.count <= MAX_RECIPIENTS_OF_PARTNER
               ? SOURCE_FAILING_DNS
               : SOURCE_UNCLEAR;
}
