#include "tools/domain/flatten.h"

#include "tools/domain/bounds.h"

#include <stdlib.h>

struct flattener {
    struct arena *arena;
    const struct spf_node *root;
    const struct spf_flatten_rules *rules;
    struct spf_flat *flat;
    struct spf_flat_terms terms;

    struct ipset run; /* Addresses that are yet to be written. All have `run_qualifier`. */
    enum spf_result run_qualifier;
    bool run_has_wide_term;
    struct ipset written;  /* The addresses of the ip4 and ip6 terms so far. */
    struct ipset matched;  /* Those addresses, and the addresses of the includes that stay. */
    struct ipset literals; /* The addresses that the source's top records give as ip4 and ip6. */
    /* Terms that need DNS and have had their full effect, so that a repetition matches nobody. */
    struct span *seen;
    size_t seen_count;
    bool client_name_counted;
};

/* A network that is about to be written, and the position of the source's term that lists it. */
struct ranked_network {
    struct ip_network network;
    unsigned position;
};

static const char *const qualifiers[SPF_RESULT_COUNT] = {
    [SPF_PASS] = "", [SPF_FAIL] = "-", [SPF_SOFTFAIL] = "~", [SPF_NEUTRAL] = "?"};

static void append_term(struct flattener *flattener, struct spf_flat_term term)
{
    struct spf_flat_terms *terms = &flattener->terms;
    struct spf_flat_term *items =
        arena_extend(flattener->arena, terms->items, terms->count, sizeof term);
    if (items == NULL)
        return;
    items[terms->count++] = term;
    terms->items = items;
}

static void add_term(struct flattener *flattener, struct span text)
{
    const struct span copy = arena_copy(flattener->arena, text);
    append_term(flattener, (struct spf_flat_term){.anywhere = copy, .at_domain = copy});
}

static void add_network(struct flattener *flattener, const struct ip_network *network)
{
    struct ip_range range = {network->address, ip_network_last(network)};
    const struct ipset addresses = {&range, 1};
    char storage[IP_TEXT_SIZE + 16];
    struct strbuf term = STRBUF_ON(storage);
    if (ipset_covers(&flattener->written, &addresses))
        return;
    /* An exclusion behind an include that covers it has no effect, and audit would say so. */
    if (flattener->run_qualifier != SPF_PASS && ipset_covers(&flattener->matched, &addresses) &&
        !ipset_has(&flattener->literals, &network->address))
        return;
    strbuf_addf(&term, "%sip%c:", qualifiers[flattener->run_qualifier],
                network->address.family == IP_V4 ? '4' : '6');
    ip_range_format(&term, &range);
    add_term(flattener, strbuf_span(&term));
}

/* Takes a network off the range. Neighbours are not merged into a network that is too wide. */
static struct ip_network take_network(const struct flattener *flattener, struct ip_range *rest)
{
    struct ip_range piece = *rest;
    const struct ip_network widest = {rest->first, spf_widest_prefix(&rest->first)};
    const struct ip last = ip_network_last(&widest);
    if (flattener->run_has_wide_term || flattener->run_qualifier != SPF_PASS ||
        ip_compare(&last, &rest->last) >= 0)
        return ip_range_take_network(rest);
    piece.last = last;
    const struct ip_network network = ip_range_take_network(&piece);
    rest->first = ip_neighbour(ip_network_last(&network), 1);
    return network;
}

static int by_family_and_term(const void *left, const void *right)
{
    const struct ranked_network *a = left;
    const struct ranked_network *b = right;
    if (a->network.address.family == b->network.address.family && a->position != b->position)
        return a->position < b->position ? -1 : 1;
    return ip_compare(&a->network.address, &b->network.address);
}

static void note_written(struct flattener *flattener, const struct ipset *addresses)
{
    ipset_merge(&flattener->written, flattener->arena, addresses, NULL);
    ipset_merge(&flattener->matched, flattener->arena, addresses, NULL);
}

/* Each provider's networks stay together, so that changes.c can tell later whose a network was. */
static void end_run(struct flattener *flattener)
{
    struct ranked_network *networks = NULL;
    size_t count = 0;
    ipset_seal(&flattener->run);
    for (size_t i = 0; i < flattener->run.count; i++) {
        for (struct ip_range rest = flattener->run.ranges[i]; rest.first.family != IP_NONE;) {
            const struct spf_branch *lister =
                spf_listed_by(&flattener->rules->listings, &rest.first);
            networks = arena_extend(flattener->arena, networks, count, sizeof *networks);
            if (networks == NULL)
                return;
            networks[count++] = (struct ranked_network){take_network(flattener, &rest),
                                                        lister != NULL ? lister->position : 0};
        }
    }
    if (count > 0)
        qsort(networks, count, sizeof *networks, by_family_and_term);
    for (size_t i = 0; i < count; i++)
        add_network(flattener, &networks[i].network);
    note_written(flattener, &flattener->run);
    flattener->run = (struct ipset){0};
    flattener->run_has_wide_term = false;
}

static void add_addresses(struct flattener *flattener, enum spf_result qualifier,
                          const struct ipset *addresses, const struct ipset *except)
{
    if (qualifier != flattener->run_qualifier)
        end_run(flattener);
    flattener->run_qualifier = qualifier;
    flattener->run_has_wide_term |= spf_has_wide_network(addresses);
    for (size_t i = 0; i < addresses->count; i++)
        ipset_add_range(&flattener->run, flattener->arena, addresses->ranges[i], except);
}

static struct span portable_text(struct flattener *flattener, const struct spf_node *node,
                                 const struct spf_branch *branch)
{
    struct strbuf text = strbuf_growing(SPF_RECORD_MAX);
    spf_branch_add_portable(&text, node, branch);
    const struct span copy = arena_copy(flattener->arena, strbuf_span(&text));
    flattener->arena->failed |= text.overflow;
    strbuf_free(&text);
    return copy;
}

static void count_lookups(struct flattener *flattener, const struct spf_branch *branch)
{
    struct spf_flat *flat = flattener->flat;
    if (branch->position == 0)
        return;
    flat->lookups++;
    if ((branch->term->uses & USES_CLIENT_NAME) != 0 && !flattener->client_name_counted) {
        flattener->client_name_counted = true;
        flat->lookups++;
    }
    for (enum ip_family family = IP_V4; family <= IP_V6; family++)
        if (branch->void_for[family])
            flat->voids[family]++;
    for (size_t i = 0; branch->child != NULL && i < branch->child->count; i++)
        count_lookups(flattener, &branch->child->branches[i]);
}

/* Writes a term that still needs DNS. `text` is its portable text, without a qualifier. */
static void keep_term(struct flattener *flattener, enum spf_result qualifier,
                      const struct spf_node *node, const struct spf_branch *branch,
                      struct span text)
{
    struct spf_flat_term term = {
        .anywhere = arena_join(flattener->arena, span_of(qualifiers[qualifier]), text, SPAN("")),
        .needs_domain = (branch->term->uses & USES_CLIENT_NAME) != 0};
    const bool keeps_spelling = flattener->rules->is_minimal && node == flattener->root;
    term.at_domain = keeps_spelling ? branch->text : term.anywhere;
    end_run(flattener);
    append_term(flattener, term);
    if (node->is_own)
        arena_append_copy(flattener->arena, &flattener->flat->left, &flattener->flat->left_count,
                          term.at_domain);
    else
        arena_append_copy(
            flattener->arena, &flattener->flat->copied, &flattener->flat->copied_count,
            arena_join(flattener->arena, term.at_domain, SPAN(", from "), node->domain));
    count_lookups(flattener, branch);
    if (branch->child != NULL && !branch->child->may_pass_fewer)
        ipset_merge(&flattener->matched, flattener->arena, &branch->addresses, NULL);
}

static enum spf_choice choice_for(const struct spf_flatten_rules *rules,
                                  const struct spf_branch *branch)
{
    return branch->position <= SPF_SURVEY_CAP ? rules->choices[branch->position] : CHOICE_NONE;
}

static void note_replaced(struct flattener *flattener, const struct spf_branch *branch)
{
    if (choice_for(flattener->rules, branch) == CHOICE_REPLACE)
        flattener->flat->replaced[flattener->flat->replaced_count++] = branch;
}

static void note_removed(struct flattener *flattener, const struct spf_branch *branch)
{
    arena_append_copy(flattener->arena, &flattener->flat->removed, &flattener->flat->removed_count,
                      arena_join(flattener->arena,
                                 span_of(branch->position > 0 ? "a repeat of " : ""), branch->text,
                                 SPAN("")));
}

static bool has_private_address(const struct ipset *set)
{
    for (size_t i = 0; i < set->count; i++)
        if (ip_is_private(&set->ranges[i].first))
            return true;
    return false;
}

bool spf_has_private_host(const struct spf_branch *branch)
{
    return (branch->term->kind == TERM_A || branch->term->kind == TERM_MX) &&
           has_private_address(&branch->addresses);
}

bool spf_has_term_unfit_to_copy(const struct spf_node *node)
{
    for (size_t i = 0; i < node->count && !node->is_own; i++) {
        const struct spf_branch *branch = &node->branches[i];
        const enum spf_term_kind kind = branch->term->kind;
        if (branch->state == BRANCH_IGNORED || branch->child != NULL)
            continue;
        if (kind == TERM_PTR)
            return true;
        if (branch->term->qualifier == SPF_PASS &&
            (spf_has_wide_network(&branch->addresses) ||
             ((kind == TERM_IP4 || kind == TERM_IP6) && has_private_address(&branch->addresses))))
            return true;
    }
    return false;
}

bool spf_must_stay(const struct spf_flatten_rules *rules, const struct spf_branch *branch)
{
    for (size_t i = 0; i < rules->kept_count && branch->child != NULL; i++)
        if (span_equal(branch->target, dns_name_span(&rules->kept[i])))
            return true;
    return branch->state == BRANCH_VARIABLE || choice_for(rules, branch) == CHOICE_KEEP ||
           (rules->keeps_private_hosts && spf_has_private_host(branch));
}

static bool has_term_that_stays(const struct flattener *flattener, const struct spf_branch *branch)
{
    bool found = spf_must_stay(flattener->rules, branch);
    for (size_t i = 0; !found && branch->child != NULL && i < branch->child->count; i++)
        found = has_term_that_stays(flattener, &branch->child->branches[i]);
    return found;
}

/*
 * Returns whether an included record can be replaced by its terms.
 *
 * An exclusion is a term whose qualifier is not pass. In an included record, an exclusion only ends
 * that include. Its addresses can be subtracted from the addresses that follow it, but they cannot
 * be subtracted from a term that stays. A term that stays also cannot be an exclusion itself.
 *
 * A term with %{p} cannot move to another record, because %{p} depends on the record's domain in a
 * way that cannot be spelled out.
 */
static bool can_be_inlined(const struct flattener *flattener, const struct spf_node *node)
{
    bool has_exclusions = false;
    for (const struct spf_branch *branch = node->branches; branch < node->branches + node->count;
         branch++) {
        const bool excludes = branch->term->qualifier != SPF_PASS;
        if (branch->state == BRANCH_IGNORED)
            continue;
        if (has_term_that_stays(flattener, branch) &&
            (has_exclusions || excludes || (branch->term->uses & USES_CLIENT_NAME) != 0 ||
             (branch->term->kind == TERM_REDIRECT && branch->child == NULL)))
            return false;
        has_exclusions |= excludes;
    }
    return true;
}

/*
 * Returns the addresses that a term matches, provided that no term below it stays. The survey's own
 * sets cannot be used, because they end at a depth of ten.
 */
static struct ipset addresses_of(struct flattener *flattener, const struct spf_branch *branch)
{
    struct ipset passed = {0};
    struct ipset excluded = {0};
    note_replaced(flattener, branch);
    if (branch->child == NULL)
        return branch->addresses;
    for (const struct spf_branch *inner = branch->child->branches;
         inner < branch->child->branches + branch->child->count; inner++) {
        const struct ipset matched = addresses_of(flattener, inner);
        if (inner->term->qualifier == SPF_PASS)
            ipset_merge(&passed, flattener->arena, &matched, &excluded);
        else
            ipset_merge(&excluded, flattener->arena, &matched, NULL);
    }
    return passed;
}

static bool was_seen(const struct flattener *flattener, const struct spf_branch *branch,
                     struct span text)
{
    for (size_t i = 0; i < flattener->seen_count; i++) {
        /* The case of a macro letter matters. */
        if (span_equal(flattener->seen[i], text) ||
            (branch->term->uses == 0 && span_equal_nocase(flattener->seen[i], text)))
            return true;
    }
    return false;
}

static void add_branch(struct flattener *flattener, enum spf_result qualifier,
                       const struct spf_node *node, const struct spf_branch *branch,
                       const struct ipset *except);

static void add_included(struct flattener *flattener, enum spf_result qualifier,
                         const struct spf_node *node, const struct ipset *except)
{
    struct ipset excluded = {0};
    ipset_merge(&excluded, flattener->arena, except, NULL);
    for (const struct spf_branch *branch = node->branches; branch < node->branches + node->count;
         branch++) {
        if (branch->state != BRANCH_IGNORED && branch->term->qualifier == SPF_PASS) {
            add_branch(flattener, qualifier, node, branch, &excluded);
        } else if (branch->state != BRANCH_IGNORED) {
            const struct ipset matched = addresses_of(flattener, branch);
            ipset_merge(&excluded, flattener->arena, &matched, NULL);
        }
    }
}

/* Writes terms that match the same clients as the branch, and gives them `qualifier`. */
static void add_branch(struct flattener *flattener, enum spf_result qualifier,
                       const struct spf_node *node, const struct spf_branch *branch,
                       const struct ipset *except)
{
    if (!spf_term_asks_dns(branch->term)) {
        add_addresses(flattener, qualifier, &branch->addresses, except);
        return;
    }
    const bool stays = spf_must_stay(flattener->rules, branch) ||
                       (branch->child != NULL && !can_be_inlined(flattener, branch->child));
    struct span text = portable_text(flattener, node, branch);
    /* A redirect within an included record passes the same clients as an include would. */
    if (span_take_nocase(&text, "redirect="))
        text = arena_join(flattener->arena, SPAN("include:"), text, SPAN(""));
    if (was_seen(flattener, branch, text)) {
        if (node->is_own)
            note_removed(flattener, branch);
        return;
    }
    if (stays || (choice_for(flattener->rules, branch) == CHOICE_REPLACE && except->count == 0))
        arena_append_copy(flattener->arena, &flattener->seen, &flattener->seen_count, text);
    if (stays) {
        keep_term(flattener, qualifier, node, branch, text);
        return;
    }
    note_replaced(flattener, branch);
    if (branch->child != NULL)
        add_included(flattener, qualifier, branch->child, except);
    else
        add_addresses(flattener, qualifier, &branch->addresses, except);
}

/* Writes an ip4 or ip6 term of a record that gives the final result. */
static void add_literal(struct flattener *flattener, const struct spf_branch *branch)
{
    ipset_merge(&flattener->literals, flattener->arena, &branch->addresses, NULL);
    if (!flattener->rules->is_minimal) {
        add_addresses(flattener, branch->term->qualifier, &branch->addresses, NULL);
        return;
    }
    end_run(flattener);
    if (ipset_covers(&flattener->written, &branch->addresses))
        note_removed(flattener, branch);
    else
        add_term(flattener, branch->text);
    note_written(flattener, &branch->addresses);
}

static bool uses_client_name(const struct spf_node *node)
{
    for (size_t i = 0; i < node->count; i++)
        if (node->branches[i].position > 0 &&
            (node->branches[i].term->uses & USES_CLIENT_NAME) != 0)
            return true;
    return false;
}

/*
 * Writes the terms of the domain's own record, or of a record that it redirects to. The qualifiers
 * in these records give the final result.
 */
static void add_record(struct flattener *flattener, const struct spf_node *node)
{
    for (const struct spf_branch *branch = node->branches; branch < node->branches + node->count;
         branch++) {
        const enum spf_term_kind kind = branch->term->kind;
        const enum spf_result qualifier = branch->term->qualifier;
        if (kind == TERM_EXP)
            flattener->terms.explanation = portable_text(flattener, node, branch);
        if (kind == TERM_UNKNOWN_MODIFIER && node == flattener->root)
            add_term(flattener, branch->text);
        if (branch->state == BRANCH_IGNORED)
            continue;
        if (kind == TERM_ALL) {
            end_run(flattener);
            add_term(flattener,
                     span_of(arena_printf(flattener->arena, "%sall",
                                          qualifier == SPF_PASS ? "+" : qualifiers[qualifier])));
        } else if (kind == TERM_IP4 || kind == TERM_IP6) {
            add_literal(flattener, branch);
        } else if (kind != TERM_REDIRECT) {
            add_branch(flattener, qualifier, node, branch, &(struct ipset){0});
        } else if (spf_must_stay(flattener->rules, branch) || uses_client_name(branch->child)) {
            keep_term(flattener, SPF_PASS, node, branch, portable_text(flattener, node, branch));
        } else {
            /* A redirect discards the exp of the record that it leaves (RFC 7208 section 6.2). */
            flattener->terms.explanation = SPAN("");
            note_replaced(flattener, branch);
            add_record(flattener, branch->child);
        }
    }
}

const char *spf_flatten(const struct spf_survey *survey, const struct spf_flatten_rules *rules,
                        struct arena *arena, struct spf_flat *flat)
{
    struct flattener flattener = {
        .arena = arena, .root = survey->root, .rules = rules, .flat = flat};
    struct spf_flat_terms *terms = &flattener.terms;
    *flat = (struct spf_flat){0};
    add_record(&flattener, survey->root);
    end_run(&flattener);
    /* An unknown modifier may have come after all, which must stay last. */
    for (size_t i = 0; i + 1 < terms->count; i++) {
        const struct spf_flat_term term = terms->items[i];
        if (span_is(span_skip(term.anywhere, 1), "all")) {
            terms->items[i] = terms->items[i + 1];
            terms->items[i + 1] = term;
        }
    }
    const char *obstacle = spf_split_into_records(terms, survey->root->domain,
                                                  rules->other_txt_size, arena, &flat->records);
    if (obstacle == NULL)
        flat->lookups += (unsigned)flat->records.count - 1;
    return obstacle;
}
