#include "tools/log/relayadvice.h"

#include "lib/config/syntax/quote.h"
#include "lib/util/escape.h"
#include "tools/common/terminal.h"

#include <string.h>

enum { MIN_MESSAGES = 3, MIN_DOMAINS_OF_HOP = 3, MAX_SETTING = 1 << 18 };

const char *const relay_step_names[RELAY_STEP_COUNT] = {"add", "remove", "unreadable"};

struct adviser {
    struct relay_advice_list *list;
    struct arena *arena;
    const struct summary *summary;
    const struct relay_row *relay;
    const char *relay_name;
};

static void append(struct relay_advice_list *list, struct arena *arena, struct relay_advice advice)
{
    struct relay_advice *items = arena_extend(arena, list->items, list->count, sizeof advice);
    if (items == NULL)
        return;
    list->items = items;
    items[list->count++] = advice;
}

/* Returns the next row of a host behind the relay, or NULL. `index` starts at 0. */
static const struct source_row *next_hop(const struct adviser *adviser, size_t *index)
{
    const struct sources *sources = &adviser->summary->sources;
    while (*index < sources->tables[BY_HOP].count) {
        const struct source_row *hop = sources_row(sources, BY_HOP, (*index)++);
        struct span key = hop->row.key;
        if (span_equal(span_cut(&key, ' '), adviser->relay->row.key))
            return hop;
    }
    return NULL;
}

static bool is_listed(const struct config *config, const char *client)
{
    struct ip_network network;
    return config != NULL && ip_parse_network(span_of(client), &network) &&
           config_list_has_ip(&config->relay.networks, &network.address);
}

/* The log may be older than the configuration, so the advice may have been followed already. */
static void advise_adding(const struct adviser *adviser, const struct source_row *hop,
                          const char *why)
{
    if (is_listed(adviser->summary->sources.config, evidence_busiest_address(&hop->evidence)))
        return;
    append(adviser->list, adviser->arena,
           (struct relay_advice){RELAY_STEP_ADD, evidence_busiest_address(&hop->evidence),
                                 adviser->relay->row.key.ptr, hop->row.count, why});
}

static void advise_removing(const struct adviser *adviser, uint64_t messages, const char *why)
{
    append(
        adviser->list, adviser->arena,
        (struct relay_advice){RELAY_STEP_REMOVE, adviser->relay->row.key.ptr, NULL, messages, why});
}

static void look_for_unreadable_lines(const struct adviser *adviser)
{
    const struct relay_row *relay = adviser->relay;
    if (relay->unreadable < MIN_MESSAGES || !is_share(relay->unreadable, relay->row.count, 50))
        return;
    const char *why = arena_printf(
        adviser->arena,
        "The mail of the relay %s cannot be checked here. For %s of %s, no readable Received "
        "line named the client before the relay.%s Let the relay do the SPF check, and keep it in "
        "relay.networks.",
        adviser->relay_name, COUNT_TEXT(relay->unreadable), COUNTED(relay->row.count, "message"),
        adviser->summary->sources.config != NULL &&
                adviser->summary->sources.config->postfix_policy.socket.size > 0
            ? " The policy service never sees those lines, but the milter does."
            : "");
    append(adviser->list, adviser->arena,
           (struct relay_advice){RELAY_STEP_UNREADABLE, adviser->relay_name, NULL,
                                 relay->unreadable, why});
}

/* The relay's own mail, such as that of cron, also comes from loopback, but has no foreign sender.
 */
static void look_for_trusted_hops(const struct adviser *adviser)
{
    const struct source_row *hop;
    for (size_t index = 0; (hop = next_hop(adviser, &index)) != NULL;) {
        if (hop->from_trusted < MIN_MESSAGES ||
            !is_share(hop->from_trusted, adviser->relay->row.count, 25) ||
            judgement_foreign_domains(adviser->summary, &hop->evidence) == 0)
            continue;
        const char *address = evidence_busiest_address(&hop->evidence);
        advise_adding(adviser, hop,
                      arena_printf(adviser->arena,
                                   "Add %s. %s of %s from the relay %s went unchecked, because the "
                                   "host before the relay is %s, which is in trusted_networks. A "
                                   "content filter on the relay probably hands the mail back from "
                                   "that address.",
                                   address, COUNT_TEXT(hop->from_trusted),
                                   COUNTED(adviser->relay->row.count, "message"),
                                   adviser->relay_name, address));
    }
}

static bool look_for_srs(const struct adviser *adviser)
{
    const struct relay_row *relay = adviser->relay;
    if (relay->failed_with_srs < MIN_MESSAGES ||
        !is_share(relay->failed_with_srs, relay->checked, 50))
        return false;
    advise_removing(adviser, relay->failed_with_srs,
                    arena_printf(adviser->arena,
                                 "Remove %s. This relay rewrites senders by SRS, and %s failed "
                                 "because the client before it was checked against the new sender. "
                                 "The relay passes by itself when it is not listed.",
                                 relay->row.key.ptr, COUNTED(relay->failed_with_srs, "message")));
    return true;
}

static bool may_be_inner_hop(const struct source_row *hop)
{
    return hop->from_trusted == 0 && hop->evidence.domains.count >= MIN_DOMAINS_OF_HOP &&
           hop->evidence.helo_in_domain < hop->evidence.messages / 2;
}

/*
 * A forger that is listed could write any Received line, so the evidence must be strong. Behind an
 * inner hop hardly any mail can pass, and a gateway carries a real share of the site's mail. A
 * backup MX that only a forger uses does not.
 */
static bool look_for_inner_hops(const struct adviser *adviser)
{
    const struct relay_row *relay = adviser->relay;
    const struct source_row *hop;
    uint64_t messages = 0;
    for (size_t index = 0; (hop = next_hop(adviser, &index)) != NULL;)
        if (may_be_inner_hop(hop))
            messages += hop->row.count;
    /* A sender without a record neither passes nor fails, and says nothing either way. */
    if (messages == 0 || !is_share(messages, relay->checked, 40) ||
        is_share(relay->passed, relay->checked, 15) ||
        !is_share(relay->row.count, adviser->summary->messages, 10))
        return false;
    for (size_t index = 0; (hop = next_hop(adviser, &index)) != NULL;) {
        if (!may_be_inner_hop(hop) || !is_share(hop->row.count, messages, 5))
            continue;
        const char *address = evidence_busiest_address(&hop->evidence);
        advise_adding(
            adviser, hop,
            arena_printf(adviser->arena,
                         "Add %s, which looks like an inner hop of the relay %s. %s from "
                         "it failed, for many sender domains. Hardly any of the relay's mail "
                         "passed. First ask the relay's operator whether the address is theirs. "
                         "Never list a stranger, who could then forge any client.",
                         address, adviser->relay_name, COUNTED(hop->row.count, "message")));
    }
    return true;
}

/* Another customer's server sends steadily for one domain, whose record lists only the gateway. */
static bool may_be_customer(const struct adviser *adviser, const struct source_row *hop)
{
    return hop->from_trusted == 0 && hop->row.count >= 2 && hop->evidence.domains.count == 1 &&
           judgement_foreign_domains(adviser->summary, &hop->evidence) == 1;
}

static void look_for_other_customers(const struct adviser *adviser)
{
    const struct relay_row *relay = adviser->relay;
    const struct source_row *hop;
    const char *example = "";
    uint64_t messages = 0;
    /* These count the hosts that are private, or that greet with a name in the sender's domain. */
    uint64_t likely_messages = 0;
    unsigned likely_hosts = 0;
    unsigned hosts = 0;
    for (size_t index = 0; (hop = next_hop(adviser, &index)) != NULL;) {
        if (!may_be_customer(adviser, hop))
            continue;
        if (hosts++ == 0)
            example = frequent_first(SLOTS(hop->evidence.top_domains));
        messages += hop->row.count;
        if (!hop->is_unnamed || hop->evidence.helo_in_domain == hop->row.count) {
            likely_hosts++;
            likely_messages += hop->row.count;
        }
    }
    const bool is_shared = (likely_hosts >= 2 && is_share(likely_messages, relay->checked, 10)) ||
                           is_share(likely_messages, relay->checked, 50) ||
                           (hosts >= 3 && is_share(messages, relay->checked, 50));
    if (messages < MIN_MESSAGES || !is_shared)
        return;
    advise_removing(
        adviser, messages,
        arena_printf(adviser->arena,
                     "Remove %s if it is a shared gateway. It seems to send for other "
                     "customers too: %s failed that came from %s with one sender domain "
                     "each, such as %s. Let the gateway do the SPF check, and skip the "
                     "gateway here by a rule. If it serves only you, keep it listed.",
                     relay->row.key.ptr, COUNTED(messages, "message"), COUNTED(hosts, "host"),
                     SHOWN(span_of(example))));
}

void relayadvice_for_listed(struct relay_advice_list *list, struct arena *arena,
                            const struct summary *summary)
{
    for (size_t i = 0; i < summary->sources.relays.count; i++) {
        const struct relay_row *relay = (const struct relay_row *)summary->sources.relays.rows[i];
        const bool has_one_address = relay->addresses[0].count == relay->row.count;
        const struct adviser adviser = {list, arena, summary, relay,
                                        has_one_address ? relay->addresses[0].text
                                                        : relay->row.key.ptr};
        look_for_unreadable_lines(&adviser);
        look_for_trusted_hops(&adviser);
        if (!look_for_srs(&adviser) && !look_for_inner_hops(&adviser))
            look_for_other_customers(&adviser);
    }
}

void relayadvice_for_unlisted(struct relay_advice_list *list, struct arena *arena,
                              const struct summary *summary, const struct evidence *host,
                              const char *description)
{
    const char *address = evidence_busiest_address(host);
    if (is_listed(summary->sources.config, address))
        return;
    const char *why = arena_printf(
        arena,
        "Add %s, which looks like a backup MX or a gateway of your own. %s Once it is listed, the "
        "client before it is checked, so spam that it passes on still fails.",
        address, description);
    append(list, arena, (struct relay_advice){RELAY_STEP_ADD, address, NULL, host->messages, why});
}

static bool is_to_be_removed(const struct relay_advice_list *list, struct span entry)
{
    for (size_t i = 0; i < list->count; i++)
        if (list->items[i].step == RELAY_STEP_REMOVE && span_is(entry, list->items[i].client))
            return true;
    return false;
}

static void add_once(struct strbuf *entries, struct span entry)
{
    const size_t before = entries->len;
    strbuf_adds(entries, before > 0 ? ", " : "");
    const size_t start = entries->len;
    config_show_string(entries, entry);
    if (!entries->overflow && before > 0 &&
        memmem(entries->data, before, entries->data + start, entries->len - start) != NULL)
        strbuf_rewind(entries, before);
}

const char *relayadvice_setting(const struct relay_advice_list *list, struct arena *arena,
                                const struct config *config)
{
    struct strbuf entries = strbuf_growing(MAX_SETTING);
    bool has_changed = false;
    for (size_t i = 0; config != NULL && i < config->relay.networks.written_count; i++) {
        if (is_to_be_removed(list, config->relay.networks.written[i]))
            has_changed = true;
        else
            add_once(&entries, config->relay.networks.written[i]);
    }
    for (size_t i = 0; i < list->count; i++) {
        const struct relay_advice *advice = &list->items[i];
        if (advice->step != RELAY_STEP_ADD)
            continue;
        if (advice->relay != NULL && !is_listed(config, advice->relay))
            add_once(&entries, span_of(advice->relay));
        add_once(&entries, span_of(advice->client));
        has_changed = true;
    }
    const char *action = "";
    if (config != NULL && config->relay.instead_of_reject != ACTION_TAG)
        action = arena_printf(arena, " instead_of_reject = \"%s\";",
                              config_action_names[config->relay.instead_of_reject]);
    const char *setting =
        arena_printf(arena, "relay = { networks = [%s];%s };", strbuf_text(&entries), action);
    arena->failed |= entries.overflow;
    strbuf_free(&entries);
    return has_changed ? setting : NULL;
}
