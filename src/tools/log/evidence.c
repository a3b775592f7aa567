#include "tools/log/evidence.h"

#include "lib/util/escape.h"
#include "tools/common/terminal.h"
#include "tools/log/hostname.h"

enum { DAY = 24 * 3600, MAX_RECIPIENTS_OF_ONE_MESSAGE = 3 };

static void set_domain(struct dns_name *name, struct span text)
{
    if (!dns_name_set_idn(name, text) || !dns_name_is_domain(name))
        *name = (struct dns_name){0};
}

static void keep_address(char kept[FREQUENT_TEXT], struct span address)
{
    struct strbuf text = strbuf_new(kept, FREQUENT_TEXT, FREQUENT_TEXT - 1);
    if (address.len < FREQUENT_TEXT && !span_has(address, '\0'))
        strbuf_add_lower(&text, address);
}

/* The first recipient of a message to many says nothing about whom the client serves. */
static bool has_many_recipients(const struct log_entry *entry)
{
    uint64_t count;
    return span_to_number(entry->values[KEY_REFUSED_RECIPIENTS], UINT32_MAX, &count) &&
           count > MAX_RECIPIENTS_OF_ONE_MESSAGE;
}

/* A provider's customer cannot publish an SPF record for the name that the provider gave it. */
static bool vouches_for_own_name(const struct message_facts *facts)
{
    return span_is(facts->entry->values[KEY_HELO_RESULT], "pass") &&
           span_equal(dns_name_span(&facts->helo), dns_name_span(&facts->name));
}

void message_facts_read(struct message_facts *facts, const struct log_entry *entry)
{
    const struct span *values = entry->values;
    facts->entry = entry;
    set_domain(&facts->name, values[KEY_CLIENT_NAME]);
    if (!dns_name_is_plain(dns_name_span(&facts->name)))
        facts->name = (struct dns_name){0};
    set_domain(&facts->helo, values[KEY_HELO]);
    set_domain(&facts->sender_domain, log_entry_domain(entry));
    facts->domain = facts->sender_domain;
    if (entry->result == SPF_PASS && span_is(values[KEY_IDENTITY], "helo"))
        facts->domain = facts->helo;
    facts->registered_name = dns_name_registered(dns_name_span(&facts->name));
    facts->registered_helo = dns_name_registered(dns_name_span(&facts->helo));
    facts->registered_domain = dns_name_registered(dns_name_span(&facts->domain));
    ip_into(facts->address, &entry->client);
    facts->has_generic_name = facts->name.len > 0 && !vouches_for_own_name(facts) &&
                              hostname_is_generic(dns_name_span(&facts->name), &entry->client);
    keep_address(facts->sender, values[KEY_FROM]);
    keep_address(facts->recipient,
                 has_many_recipients(entry) ? SPAN("") : log_entry_recipient(entry));
}

static bool is_same_domain(struct span a, struct span b)
{
    return a.len > 0 && span_equal(a, b);
}

struct span evidence_zone(const struct evidence *evidence)
{
    const struct span name = dns_name_span(&evidence->first_name);
    return span_skip(name, name.len - evidence->zone_len);
}

static void add_name(struct evidence *evidence, const struct dns_name *name)
{
    if (evidence->first_name.len == 0) {
        evidence->first_name = *name;
        evidence->zone_len = evidence->shortest_name_len = name->len;
    }
    if (!span_equal(dns_name_span(name), dns_name_span(&evidence->first_name)))
        evidence->has_several_names = true;
    struct span zone = evidence_zone(evidence);
    while (zone.len > 0 && !dns_name_within(dns_name_span(name), zone))
        zone = dns_name_parent(zone);
    evidence->zone_len = (uint8_t)zone.len;
    if (name->len < evidence->shortest_name_len)
        evidence->shortest_name_len = name->len;
}

static void add_time(struct evidence *evidence, int64_t time)
{
    const int64_t day = time / DAY;
    distinct_add(&evidence->days, (struct span){(const char *)&day, sizeof day});
    if (evidence->first == 0 || time < evidence->first)
        evidence->first = time;
    if (time > evidence->last)
        evidence->last = time;
}

static void add_sender(struct evidence *evidence, const struct message_facts *facts)
{
    const struct span sender = span_of(facts->sender);
    distinct_add(&evidence->domains, facts->registered_domain);
    frequent_add(SLOTS(evidence->top_senders), sender, evidence->messages);
    frequent_add(SLOTS(evidence->top_domains),
                 span_is(sender, "<>") ? sender : dns_name_span(&facts->sender_domain),
                 evidence->messages);
}

void evidence_add(struct evidence *evidence, const struct message_facts *facts)
{
    const struct log_entry *entry = facts->entry;
    const struct span address = span_of(facts->address);
    distinct_add(&evidence->addresses, address);
    frequent_add(SLOTS(evidence->top_addresses), address, evidence->messages);
    frequent_add(SLOTS(evidence->top_helos), facts->registered_helo, evidence->messages);
    add_sender(evidence, facts);
    if (facts->name.len > 0)
        add_name(evidence, &facts->name);
    if (entry->time != 0)
        add_time(evidence, entry->time);
    if (facts->recipient[0] != '\0') {
        distinct_add(&evidence->recipients, span_of(facts->recipient));
        frequent_add(SLOTS(evidence->top_recipients), span_of(facts->recipient),
                     evidence->with_recipient);
    }
    if (log_entry_recipient(entry).len > 0)
        evidence->with_recipient++;
    if (is_same_domain(facts->registered_name, facts->registered_domain))
        evidence->name_in_domain++;
    if (is_same_domain(facts->registered_helo, facts->registered_domain))
        evidence->helo_in_domain++;
    if (is_same_domain(facts->registered_helo, facts->registered_name))
        evidence->helo_agrees_with_name++;
    if (action_stops_mail(entry->action))
        evidence->stopped++;
    evidence->messages++;
}

const char *evidence_busiest_address(const struct evidence *evidence)
{
    return frequent_first(SLOTS(evidence->top_addresses));
}

bool evidence_has_one_helo(const struct evidence *evidence)
{
    for (size_t i = 0; i < COUNT_OF(evidence->top_helos); i++)
        if (is_share(evidence->top_helos[i].count, evidence->messages, 90))
            return true;
    return false;
}

static void describe_hosts(struct strbuf *out, const struct evidence *evidence)
{
    strbuf_adds(out, " came from ");
    if (evidence->addresses.count > 1) {
        distinct_describe(out, evidence->addresses.count, "address", "addresses");
        strbuf_adds(out, " such as ");
    }
    strbuf_adds(out, evidence_busiest_address(evidence));
    if (evidence->first_name.len > 0)
        strbuf_addf(out, ", %s %s", evidence->has_several_names ? "with names such as" : "named",
                    evidence->first_name.text);
}

void evidence_describe(struct strbuf *out, const struct evidence *evidence)
{
    strbuf_adds(out, COUNTED(evidence->messages, "message"));
    if (evidence->days.count > 0) {
        strbuf_adds(out, " on ");
        distinct_describe(out, evidence->days.count, "day", "days");
    }
    describe_hosts(out, evidence);
    const char *domain = SHOWN(span_of(frequent_first(SLOTS(evidence->top_domains))));
    if (evidence->domains.count > 1) {
        strbuf_adds(out, ". The senders are in ");
        distinct_describe(out, evidence->domains.count, "domain", "domains");
        strbuf_addf(out, " such as %s.", domain);
    } else {
        strbuf_addf(out, ". The sender domain is %s.", domain[0] != '\0' ? domain : "not valid");
    }
    if (evidence->recipients.count == 0) {
        strbuf_adds(out, " The log has no recipient.");
        return;
    }
    strbuf_adds(out, " The mail is for ");
    if (evidence->recipients.count > 1) {
        distinct_describe(out, evidence->recipients.count, "recipient", "recipients");
        strbuf_adds(out, ": ");
    }
    frequent_describe(out, SLOTS(evidence->top_recipients), evidence->with_recipient);
    strbuf_addc(out, '.');
}
