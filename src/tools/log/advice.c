#include "tools/log/advice.h"

#include "lib/util/escape.h"

#include <stdlib.h>
#include <string.h>

enum { MAX_TITLE_IN_RULE_NAME = 60 };

const char *const source_kind_names[SOURCE_KIND_COUNT] = {
    [SOURCE_FORWARDER] = "forwarder",
    [SOURCE_OWN_HOST] = "own_host",
    [SOURCE_STALE_RECORD] = "stale_record",
    [SOURCE_FAILING_DNS] = "failing_dns",
    [SOURCE_RELAY] = "relay",
    [SOURCE_NAT] = "nat",
    [SOURCE_BRIEF_DNS_FAILURE] = "brief_dns_failure",
    [SOURCE_UNCLEAR] = "unclear",
    [SOURCE_FORGER] = "forger",
};

static const struct {
    const char *rule_prefix;
    const char *guess;
    const char *caution;
} words[SOURCE_KIND_COUNT] = {
    [SOURCE_FORWARDER] = {"fwd", "looks like a forwarder",
                          "Ask these users whether they have mail forwarded from there."},
    [SOURCE_OWN_HOST] = {"own", "looks like a host of your own", "Verify that it is yours."},
    [SOURCE_STALE_RECORD] = {"stale",
                             "fails for its own domain, whose SPF record is probably stale",
                             "Tell the domain's owner."},
    [SOURCE_FAILING_DNS] = {"dns", "sends for a domain whose DNS has failed for over a day",
                            "Tell the domain's owner."},
    [SOURCE_RELAY] = {"", "looks like a relay of your own", ""},
    [SOURCE_NAT] = {"", "looks like NAT, a proxy or a gateway",
                    "Do not skip it, which would exempt everyone. Let the MTA see the real "
                    "addresses. If it is a mail gateway, list it in relay.networks."},
    [SOURCE_BRIEF_DNS_FAILURE] = {"", "sent mail while DNS failed for a short time", ""},
    [SOURCE_UNCLEAR] = {"", "cannot be judged from the log", ""},
    [SOURCE_FORGER] = {"", "looks like a forger", ""},
};

const char *advice_caution(enum source_kind kind)
{
    return words[kind].caution;
}

static void add_source(struct advice *advice, const struct source_row *row, enum source_kind kind,
                       struct span title)
{
    struct source *source = &advice->sources[advice->source_count++];
    *source = (struct source){.kind = kind,
                              .title = arena_copy(&advice->arena, span_of(SHOWN(title))).ptr,
                              .evidence = &row->evidence,
                              .messages = row->evidence.messages,
                              .stopped = row->evidence.stopped,
                              .may_have_rule = !row->is_unnamed};
}

/* Finds the source that has been made of the row with this key. Returns NULL if there is none. */
static struct source *source_of(struct advice *advice, enum source_table table, struct span key)
{
    const struct source_row *row = tally_find(&advice->summary->sources.tables[table], key);
    for (size_t i = 0; row != NULL && i < advice->source_count; i++)
        if (advice->sources[i].evidence == &row->evidence)
            return &advice->sources[i];
    return NULL;
}

/* A bounded table may have forgotten some of the whole's mail, but not the part's. */
static void subtract(uint64_t *whole, uint64_t part)
{
    *whole -= part < *whole ? part : *whole;
}

/* If a zone or a host looks wanted although its registered domain does not, it becomes a source. */
static void add_wanted_part(struct advice *advice, const struct source_row *row, struct span title)
{
    const enum source_kind kind = judgement_of_stranger(advice->summary, row);
    struct source *whole = source_of(advice, BY_DOMAIN, dns_name_registered(title));
    if (!source_is_wanted(kind) || (whole != NULL && source_is_wanted(whole->kind)))
        return;
    add_source(advice, row, kind, title);
    if (whole != NULL) {
        subtract(&whole->messages, row->evidence.messages);
        subtract(&whole->stopped, row->evidence.stopped);
    }
}

static void add_host(struct advice *advice, const struct source_row *row)
{
    const struct span name = dns_name_span(&row->evidence.first_name);
    struct ip address;
    ip_parse(row->row.key, &address);
    if (ip_is_internal(&address))
        add_source(advice, row, judgement_of_own_host(advice->summary, row), row->row.key);
    else if (summary_is_own_domain(advice->summary, name))
        add_source(advice, row, judgement_of_own_host(advice->summary, row), name);
    else if (source_of(advice, BY_ZONE, dns_name_parent(name)) == NULL)
        add_wanted_part(advice, row, name);
}

/* A network with a single address is shown as that address. */
static struct span title_of_unnamed(const struct source_row *row, struct span key)
{
    return row->evidence.addresses.count == 1 ? span_of(evidence_busiest_address(&row->evidence))
                                              : key;
}

static void add_failing_domain(struct advice *advice, const struct source_row *row)
{
    struct span title = row->row.key;
    span_cut(&title, ' ');
    add_source(advice, row, judgement_of_failing_domain(advice->summary, row),
               row->is_unnamed ? title_of_unnamed(row, title) : title);
}

static void add_row(struct advice *advice, enum source_table table, const struct source_row *row)
{
    const struct summary *summary = advice->summary;
    const struct span key = row->row.key;
    if (table == BY_HOST)
        add_host(advice, row);
    else if (table == BY_NETWORK)
        add_source(advice, row, judgement_of_stranger(summary, row), title_of_unnamed(row, key));
    else if (table == BY_FAILING_DOMAIN)
        add_failing_domain(advice, row);
    else if (summary_is_own_domain(summary, key))
        return; /* Each of the site's own hosts has its own job, and is judged alone. */
    else if (table == BY_DOMAIN)
        add_source(advice, row, judgement_of_stranger(summary, row), key);
    else
        add_wanted_part(advice, row, key);
}

static int by_loss(const void *a, const void *b)
{
    const struct source *first = a;
    const struct source *second = b;
    if (first->stopped != second->stopped)
        return first->stopped < second->stopped ? 1 : -1;
    if (first->messages != second->messages)
        return first->messages < second->messages ? 1 : -1;
    return strcmp(first->title, second->title);
}

static bool is_taken(const struct advice *advice, const char *name)
{
    const struct config *config = advice->summary->sources.config;
    for (size_t i = 0; config != NULL && i < config->rules.count; i++)
        if (strcmp(config->rules.items[i].name, name) == 0)
            return true;
    for (size_t i = 0; i < advice->source_count; i++)
        if (span_is(span_of(advice->sources[i].rule_name), name))
            return true;
    return false;
}

static const char *new_rule_name(struct advice *advice, const struct source *source)
{
    char storage[128];
    struct strbuf name = STRBUF_ON(storage);
    const struct span title = span_head(span_of(source->title), MAX_TITLE_IN_RULE_NAME);
    strbuf_addf(&name, "%s-", words[source->kind].rule_prefix);
    for (size_t i = 0; i < title.len; i++)
        strbuf_add(&name, is_alnum(title.ptr[i]) ? (struct span){title.ptr + i, 1} : SPAN("-"));
    const size_t length = name.len;
    for (unsigned number = 2; is_taken(advice, storage); number++) {
        strbuf_rewind(&name, length);
        strbuf_addf(&name, "-%u", number);
    }
    return arena_copy(&advice->arena, strbuf_span(&name)).ptr;
}

static void explain(struct advice *advice, struct source *source)
{
    char storage[4096];
    struct strbuf evidence = STRBUF_ON(storage);
    evidence_describe(&evidence, source->evidence);
    strbuf_mark_cut(&evidence);
    const char *missing_name = source->may_have_rule ? "" : " It has no confirmed name of its own.";
    source->why = arena_printf(&advice->arena, "%s %s. %s%s", source->title,
                               words[source->kind].guess, storage, missing_name);
    if (source->kind == SOURCE_RELAY)
        relayadvice_for_unlisted(&advice->relays, &advice->arena, advice->summary, source->evidence,
                                 storage);
    if (source_is_wanted(source->kind) && source->may_have_rule) {
        source->rule_name = new_rule_name(advice, source);
        source->suggestion =
            suggestion_for(&advice->arena, source->evidence, source->kind, source->rule_name);
    }
}

bool advice_make(struct advice *advice, const struct summary *summary)
{
    const struct sources *sources = &summary->sources;
    size_t rows = 1;
    for (enum source_table table = BY_DOMAIN; table < BY_HOP; table++)
        rows += sources->tables[table].count;
    *advice = (struct advice){.summary = summary};
    advice->sources = arena_alloc(&advice->arena, rows * sizeof *advice->sources);
    if (advice->sources == NULL)
        return false;
    /* The wider groups come first, so that each message goes to the widest group that explains it.
     */
    for (enum source_table table = BY_DOMAIN; table < BY_HOP; table++)
        for (size_t i = 0; i < sources->tables[table].count; i++)
            add_row(advice, table, sources_row(sources, table, i));
    qsort(advice->sources, advice->source_count, sizeof *advice->sources, by_loss);
    while (advice->source_count > 0 && advice->sources[advice->source_count - 1].messages == 0)
        advice->source_count--;
    for (size_t i = 0; i < advice->source_count; i++)
        explain(advice, &advice->sources[i]);
    relayadvice_for_listed(&advice->relays, &advice->arena, summary);
    advice->relay_setting = relayadvice_setting(&advice->relays, &advice->arena, sources->config);
    return !advice->arena.failed;
}

void advice_free(struct advice *advice)
{
    arena_free(&advice->arena);
}

static uint64_t *share_for(struct outlook *outlook, enum source_kind kind)
{
    if (source_is_wanted(kind))
        return &outlook->wanted;
    if (kind == SOURCE_RELAY || kind == SOURCE_NAT)
        return &outlook->relayed;
    if (kind == SOURCE_BRIEF_DNS_FAILURE)
        return &outlook->delayed;
    return kind == SOURCE_FORGER ? &outlook->forged : &outlook->unclear;
}

struct outlook advice_outlook(const struct advice *advice, size_t max_rules)
{
    const struct sources *sources = &advice->summary->sources;
    struct outlook outlook = {.relayed = sources->stopped_behind_relay,
                              .other = sources->stopped_for_other_cause};
    outlook.stopped = sources->stopped_with_evidence + outlook.relayed + outlook.other;
    uint64_t forgotten = sources->stopped_with_evidence;
    uint64_t forgotten_unnamed = sources->stopped_from_unnamed;
    for (size_t i = 0; i < sources->tables[BY_NETWORK].count; i++)
        subtract(&forgotten_unnamed, sources_row(sources, BY_NETWORK, i)->evidence.stopped);
    for (size_t i = 0; i < advice->source_count; i++) {
        const struct source *source = &advice->sources[i];
        *share_for(&outlook, source->kind) += source->stopped;
        subtract(&forgotten, source->stopped);
        if (source->suggestion.rule != NULL && outlook.rules < max_rules) {
            outlook.rules++;
            outlook.rescued += source->suggestion.messages * source->stopped / source->messages;
        }
    }
    /* The tables forget only rare sources, and a rare source without a name counts as a forger. */
    subtract(&forgotten, forgotten_unnamed);
    outlook.forged += forgotten_unnamed;
    outlook.unclear += forgotten;
    return outlook;
}
