#include "tools/log/sources.h"

enum { MAX_RELAYS = 256, IPV4_NETWORK = 24, IPV6_NETWORK = 48, KEY_SIZE = 2 * DNS_NAME_MAX + 2 };

void sources_init(struct sources *sources, const struct config *config)
{
    /* A row takes about 10 KB. */
    static const size_t max_rows[SOURCE_TABLE_COUNT] = {
        [BY_DOMAIN] = 1024,  [BY_ZONE] = 512,           [BY_HOST] = 1024,
        [BY_NETWORK] = 1024, [BY_FAILING_DOMAIN] = 512, [BY_HOP] = 512};
    *sources = (struct sources){
        .config = config, .relays = {.row_size = sizeof(struct relay_row), .max_rows = MAX_RELAYS}};
    for (size_t i = 0; i < SOURCE_TABLE_COUNT; i++)
        sources->tables[i] =
            (struct tally){.row_size = sizeof(struct source_row), .max_rows = max_rows[i]};
}

static bool is_unnamed(const struct message_facts *facts)
{
    return !ip_is_internal(&facts->entry->client) &&
           (facts->name.len == 0 || facts->has_generic_name);
}

static struct source_row *add_to(struct sources *sources, enum source_table table, struct span key,
                                 const struct message_facts *facts)
{
    struct source_row *row = tally_add(&sources->tables[table], key);
    if (row == NULL)
        return NULL;
    evidence_add(&row->evidence, facts);
    if (is_unnamed(facts))
        row->is_unnamed = true;
    return row;
}

/* Adds the key of the widest group that the client belongs to. */
static void add_source_key(struct strbuf *key, const struct message_facts *facts)
{
    const struct ip *client = &facts->entry->client;
    const struct ip_network network = {*client,
                                       client->family == IP_V4 ? IPV4_NETWORK : IPV6_NETWORK};
    if (ip_is_internal(client)) {
        ip_format(key, client);
    } else if (facts->name.len > 0) {
        strbuf_add(key, facts->registered_name);
    } else {
        const struct ip first = ip_network_first(&network);
        strbuf_addf(key, "%s/%u", IP_TEXT(&first), network.prefix);
    }
}

static void add_direct_message(struct sources *sources, const struct message_facts *facts)
{
    const struct log_entry *entry = facts->entry;
    const bool dns_failed = entry->result == SPF_TEMPERROR && entry->action == ACTION_DEFER;
    const struct span zone = dns_name_parent(dns_name_span(&facts->name));
    char storage[KEY_SIZE];
    struct strbuf key = STRBUF_ON(storage);
    if (dns_failed)
        strbuf_addf(&key, "%s ", facts->domain.text);
    add_source_key(&key, facts);
    if (dns_failed) {
        add_to(sources, BY_FAILING_DOMAIN, strbuf_span(&key), facts);
        return;
    }
    if (is_unnamed(facts)) {
        add_to(sources, BY_NETWORK, strbuf_span(&key), facts);
        return;
    }
    add_to(sources, BY_HOST, span_of(facts->address), facts);
    if (ip_is_internal(&entry->client))
        return;
    add_to(sources, BY_DOMAIN, strbuf_span(&key), facts);
    if (zone.len > key.len)
        add_to(sources, BY_ZONE, zone, facts);
}

static void add_relay_key(struct strbuf *key, const struct config *config, const struct ip *relay)
{
    struct ip_network network;
    for (size_t i = 0; config != NULL && i < config->relay.networks.written_count; i++) {
        const struct span written = config->relay.networks.written[i];
        if (ip_parse_network(written, &network) && ip_in_network(relay, &network)) {
            strbuf_add(key, written);
            return;
        }
    }
    ip_format(key, relay);
}

static bool is_rewritten_by_srs(struct span sender)
{
    return (span_starts_nocase(sender, "SRS0") || span_starts_nocase(sender, "SRS1")) &&
           sender.len > 4 && is_one_of(sender.ptr[4], "=+-");
}

static void add_relayed_message(struct sources *sources, const struct log_entry *entry,
                                const struct ip *address)
{
    char storage[KEY_SIZE];
    struct strbuf key = STRBUF_ON(storage);
    const bool failed = entry->result == SPF_FAIL || entry->result == SPF_SOFTFAIL;
    add_relay_key(&key, sources->config, address);
    struct relay_row *relay = tally_add(&sources->relays, strbuf_span(&key));
    if (relay == NULL)
        return;
    frequent_add(SLOTS(relay->addresses), span_of(IP_TEXT(address)), relay->row.count);
    if (entry->reason == REASON_RELAY_UNREADABLE)
        relay->unreadable++;
    if (entry->result != RESULT_SKIPPED)
        relay->checked++;
    if (entry->result == SPF_PASS)
        relay->passed++;
    if (failed && is_rewritten_by_srs(entry->values[KEY_FROM]))
        relay->failed_with_srs++;
    if (!failed && entry->reason != REASON_TRUSTED)
        return;
    struct message_facts facts;
    message_facts_read(&facts, entry);
    strbuf_addf(&key, " %s", facts.address);
    struct source_row *hop = add_to(sources, BY_HOP, strbuf_span(&key), &facts);
    if (hop != NULL && !failed)
        hop->from_trusted++;
}

/* The postmaster has already decided about such a host, and a suggestion must not undo that. */
static bool had_rule_for_its_host(const struct config *config, struct span rule_name)
{
    for (size_t i = 0; config != NULL && rule_name.len > 0 && i < config->rules.count; i++) {
        const struct rule *rule = &config->rules.items[i];
        if (span_is(rule_name, rule->name))
            return rule->conditions[CONDITION_CLIENT] != NULL ||
                   rule->conditions[CONDITION_CLIENT_NAME] != NULL ||
                   rule->conditions[CONDITION_HELO] != NULL;
    }
    return false;
}

/* Returns whether the action came from a failed check of a client that might deserve a rule. */
static bool is_evidence(const struct sources *sources, const struct log_entry *entry)
{
    const bool by_helo = span_is(entry->values[KEY_IDENTITY], "helo");
    const bool by_limit = entry->reason == REASON_OVERLOAD || entry->reason == REASON_TOO_LONG ||
                          entry->reason == REASON_TOO_MANY_HEADERS ||
                          entry->reason == REASON_INTERNAL_FAILURE;
    return entry->action != ACTION_ACCEPT && entry->client.family != IP_NONE && !by_limit &&
           entry->result != RESULT_SKIPPED && (entry->result != SPF_PASS || by_helo) &&
           !log_entry_has(entry, KEY_AUTHENTICATED) &&
           !had_rule_for_its_host(sources->config, entry->values[KEY_RULE]);
}

void sources_add(struct sources *sources, const struct log_entry *entry)
{
    uint64_t *stopped = &sources->stopped_for_other_cause;
    struct message_facts facts;
    struct ip relay;
    if (ip_parse(entry->values[KEY_RELAY], &relay)) {
        stopped = &sources->stopped_behind_relay;
        /* An abandoned message has shown no Received line, which is not the relay's fault. */
        if (!span_is(entry->values[KEY_OUTCOME], message_end_names[END_ABANDONED]))
            add_relayed_message(sources, entry, &relay);
    } else if (is_evidence(sources, entry)) {
        stopped = &sources->stopped_with_evidence;
        message_facts_read(&facts, entry);
        if (is_unnamed(&facts) && entry->result != SPF_TEMPERROR &&
            action_stops_mail(entry->action))
            sources->stopped_from_unnamed++;
        add_direct_message(sources, &facts);
    }
    if (action_stops_mail(entry->action))
        (*stopped)++;
}

bool sources_finish(struct sources *sources)
{
    bool is_complete = !sources->relays.failed;
    tally_sort(&sources->relays);
    for (size_t i = 0; i < SOURCE_TABLE_COUNT; i++) {
        tally_sort(&sources->tables[i]);
        if (sources->tables[i].failed)
            is_complete = false;
    }
    return is_complete;
}

void sources_free(struct sources *sources)
{
    tally_free(&sources->relays);
    for (size_t i = 0; i < SOURCE_TABLE_COUNT; i++)
        tally_free(&sources->tables[i]);
}

bool sources_are_approximate(const struct sources *sources)
{
    for (size_t i = 0; i < SOURCE_TABLE_COUNT; i++)
        if (sources->tables[i].has_forgotten)
            return true;
    return sources->relays.has_forgotten;
}
