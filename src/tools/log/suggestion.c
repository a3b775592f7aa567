#include "tools/log/suggestion.h"

/* The report indents a rule by two spaces, and puts a comma after it. */
enum { MAX_RULE = 16384, WIDTH = 77, MAX_LISTED_ADDRESSES = 2, MAX_LISTED_SENDERS = 2 };

struct condition_text {
    const char *name;
    const char *entries[FREQUENT_MAX_SLOTS];
    size_t count;
    uint64_t messages; /* How many messages the entries match. */
};

static bool is_plain_in_local_part(char c)
{
    return is_alnum(c) || is_one_of(c, "._+-='");
}

/*
 * Other text could end the string, or have a meaning of its own in a list. For example, "file:"
 * names a file, and a leading dot stands for all the names below a domain.
 */
static bool is_plain_domain(struct span text)
{
    struct dns_name name;
    return dns_name_is_plain(text) && dns_name_set_domain(&name, text) && name.len == text.len;
}

static bool is_plain_address(struct span text)
{
    const struct span local_part = span_cut(&text, '@');
    return local_part.len > 0 && is_alnum(local_part.ptr[0]) &&
           span_all(local_part, is_plain_in_local_part) && is_plain_domain(text);
}

static void add_entry(struct condition_text *condition, const struct frequent *value)
{
    condition->entries[condition->count++] = value->text;
    condition->messages += value->count;
}

static struct condition_text condition_on_hosts(struct arena *arena,
                                                const struct evidence *evidence)
{
    const struct frequent *addresses[FREQUENT_MAX_SLOTS];
    const struct span zone = evidence_zone(evidence);
    struct condition_text condition = {.name = "client_name"};
    if (evidence->addresses.count == 1 ||
        (evidence->addresses.count <= MAX_LISTED_ADDRESSES && !evidence->has_several_names)) {
        condition.name = "client";
        const size_t count = frequent_sort(SLOTS(evidence->top_addresses), addresses);
        for (size_t i = 0; i < count; i++)
            add_entry(&condition, addresses[i]);
        return condition;
    }
    if (evidence->shortest_name_len == zone.len)
        condition.entries[condition.count++] = zone.ptr;
    if (evidence->has_several_names)
        condition.entries[condition.count++] = arena_printf(arena, ".%s", zone.ptr);
    return condition;
}

static struct condition_text condition_on_recipients(const struct evidence *evidence)
{
    const struct frequent *mailboxes[FREQUENT_MAX_SLOTS];
    struct condition_text condition = {.name = "recipient"};
    const size_t count = judgement_mailboxes(evidence, mailboxes);
    for (size_t i = 0; i < count; i++)
        if (is_plain_address(span_of(mailboxes[i]->text)))
            add_entry(&condition, mailboxes[i]);
    /* The log has no recipient for mail that was refused at MAIL. That mail counts in proportion.
     */
    if (condition.count > 0)
        condition.messages = condition.messages * evidence->messages / evidence->with_recipient;
    return condition;
}

/* A device always sends from the same few addresses. */
static struct condition_text condition_on_sender_addresses(const struct evidence *evidence)
{
    const struct frequent *senders[FREQUENT_MAX_SLOTS];
    struct condition_text condition = {.name = "sender"};
    const size_t count = frequent_sort(SLOTS(evidence->top_senders), senders);
    for (size_t i = 0; i < count && i < MAX_LISTED_SENDERS; i++)
        if (is_plain_address(span_of(senders[i]->text)))
            add_entry(&condition, senders[i]);
    return condition;
}

static struct condition_text condition_on_senders(const struct evidence *evidence,
                                                  enum source_kind kind)
{
    const struct frequent *domains[FREQUENT_MAX_SLOTS];
    const struct span registered = dns_name_registered(evidence_zone(evidence));
    struct condition_text condition = condition_on_sender_addresses(evidence);
    if (kind == SOURCE_OWN_HOST && condition.messages == evidence->messages)
        return condition;
    condition = (struct condition_text){.name = "sender"};
    const size_t count = frequent_sort(SLOTS(evidence->top_domains), domains);
    for (size_t i = 0; i < count; i++) {
        const struct span domain = span_of(domains[i]->text);
        /* A stale record explains only the failures of the host's own domain. */
        const bool is_explained = kind != SOURCE_STALE_RECORD ||
                                  evidence->name_in_domain == evidence->messages ||
                                  dns_name_within(domain, registered);
        if (span_is(domain, "<>") || (is_plain_domain(domain) && is_explained))
            add_entry(&condition, domains[i]);
    }
    return condition;
}

/* Starts a new line if the piece does not fit on the current one. */
static void add_piece(struct strbuf *rule, const char *indent, const char *piece)
{
    const struct span text = strbuf_span(rule);
    const size_t line_end = span_find_last(text, '\n');
    const size_t column = line_end < text.len ? text.len - line_end - 1 : text.len;
    if (column + 1 + span_of(piece).len > WIDTH)
        strbuf_addf(rule, "\n%s%s", indent, piece);
    else
        strbuf_addf(rule, " %s", piece);
}

static void add_condition(struct strbuf *rule, struct arena *arena,
                          const struct condition_text *condition)
{
    if (condition->count == 1) {
        add_piece(rule, "  ",
                  arena_printf(arena, "%s = \"%s\";", condition->name, condition->entries[0]));
        return;
    }
    strbuf_addf(rule, "\n  %s = [\"%s\",", condition->name, condition->entries[0]);
    for (size_t i = 1; i < condition->count; i++)
        add_piece(rule, "    ",
                  arena_printf(arena, "\"%s\"%s", condition->entries[i],
                               i + 1 < condition->count ? "," : "];"));
}

struct suggestion suggestion_for(struct arena *arena, const struct evidence *evidence,
                                 enum source_kind kind, const char *rule_name)
{
    const struct condition_text hosts = condition_on_hosts(arena, evidence);
    const struct condition_text mail = kind == SOURCE_FORWARDER
                                           ? condition_on_recipients(evidence)
                                           : condition_on_senders(evidence, kind);
    if (hosts.count == 0 || mail.count == 0)
        return (struct suggestion){0};
    struct strbuf rule = strbuf_growing(MAX_RULE);
    strbuf_addf(&rule, "{ name = \"%s\";", rule_name);
    add_condition(&rule, arena, &hosts);
    add_condition(&rule, arena, &mail);
    /* The mail is still checked, so that later filters see the result. */
    add_piece(&rule, "  ",
              kind == SOURCE_FAILING_DNS
                  ? "policy = { mail_from = { temperror = \"accept\"; }; }; }"
                  : "policy = \"accept\"; }");
    const char *text = arena_copy(arena, strbuf_span(&rule)).ptr;
    arena->failed |= rule.overflow;
    strbuf_free(&rule);
    return (struct suggestion){text, mail.messages};
}
