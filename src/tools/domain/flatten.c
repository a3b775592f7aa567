#include "tools/domain/flatten.h"

#include "tools/domain/audit.h"
#include "tools/domain/results.h"

#include <zlib.h>

#define VERSION_TAG "v=spf1"

struct flattener {
    struct arena *arena;
    const struct dns_name *kept;
    size_t kept_count;
    struct spf_flat *flat;
    struct span *terms;
    size_t count;
    struct ipset run; /* Addresses that are yet to be written. All have `run_qualifier`. */
    enum spf_result run_qualifier;
    struct ipset written;
    struct span explanation; /* The exp term, or empty text. */
    bool uses_client_name;
};

static const char *const qualifiers[SPF_RESULT_COUNT] = {
    [SPF_PASS] = "", [SPF_FAIL] = "-", [SPF_SOFTFAIL] = "~", [SPF_NEUTRAL] = "?"};

static void add_term(struct flattener *flattener, const char *text)
{
    arena_append_copy(flattener->arena, &flattener->terms, &flattener->count, span_of(text));
}

static void end_run(struct flattener *flattener)
{
    ipset_seal(&flattener->run);
    for (size_t i = 0; i < flattener->run.count; i++) {
        for (struct ip_range rest = flattener->run.ranges[i]; rest.first.family != IP_NONE;) {
            const struct ip_network network = ip_range_take_network(&rest);
            struct ip_range range = {network.address, ip_network_last(&network)};
            char storage[IP_TEXT_SIZE + 16];
            struct strbuf term = STRBUF_ON(storage);
            strbuf_addf(&term, "%sip%c:", qualifiers[flattener->run_qualifier],
                        network.address.family == IP_V4 ? '4' : '6');
            ip_range_format(&term, &range);
            if (!ipset_covers(&flattener->written, &(struct ipset){&range, 1}))
                add_term(flattener, storage);
        }
    }
    ipset_merge(&flattener->written, flattener->arena, &flattener->run, NULL);
    flattener->run = (struct ipset){0};
}

static void add_addresses(struct flattener *flattener, enum spf_result qualifier,
                          const struct ipset *addresses, const struct ipset *except)
{
    if (qualifier != flattener->run_qualifier)
        end_run(flattener);
    flattener->run_qualifier = qualifier;
    for (size_t i = 0; i < addresses->count; i++)
        ipset_add_range(&flattener->run, flattener->arena, addresses->ranges[i], except);
}

static struct span portable_text(struct flattener *flattener, const char *qualifier,
                                 const struct spf_node *node, const struct spf_branch *branch)
{
    struct strbuf text = strbuf_growing(SPF_RECORD_MAX);
    strbuf_adds(&text, qualifier);
    spf_branch_add_portable(&text, node, branch);
    const struct span copy = arena_copy(flattener->arena, strbuf_span(&text));
    strbuf_free(&text);
    return copy;
}

/*
 * Writes a term that still needs DNS. `as_include` writes it as an include of its target. This
 * suits a redirect within an included record, which passes the same clients as an include would.
 */
static void keep_term(struct flattener *flattener, enum spf_result qualifier,
                      const struct spf_node *node, const struct spf_branch *branch, bool as_include)
{
    const struct span text =
        as_include ? span_of(arena_printf(flattener->arena, "%sinclude:%.*s", qualifiers[qualifier],
                                          SPAN_ARG(branch->target)))
                   : portable_text(flattener, qualifiers[qualifier], node, branch);
    end_run(flattener);
    add_term(flattener, text.ptr);
    arena_append_copy(flattener->arena, &flattener->flat->left, &flattener->flat->left_count, text);
    flattener->uses_client_name |= (branch->term->uses & USES_CLIENT_NAME) != 0;
}

static bool must_stay(const struct flattener *flattener, const struct spf_branch *branch)
{
    for (size_t i = 0; i < flattener->kept_count && branch->child != NULL; i++)
        if (span_equal(branch->target, dns_name_span(&flattener->kept[i])))
            return true;
    return branch->state == BRANCH_VARIABLE;
}

static bool has_term_that_stays(const struct flattener *flattener, const struct spf_branch *branch)
{
    bool found = must_stay(flattener, branch);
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

/* Writes terms that match the same clients as the branch, and gives them `qualifier`. */
static void add_branch(struct flattener *flattener, enum spf_result qualifier,
                       const struct spf_node *node, const struct spf_branch *branch,
                       const struct ipset *except)
{
    const struct spf_node *child = branch->child;
    if (must_stay(flattener, branch) || (child != NULL && !can_be_inlined(flattener, child))) {
        keep_term(flattener, qualifier, node, branch, child != NULL);
    } else if (child == NULL) {
        add_addresses(flattener, qualifier, &branch->addresses, except);
    } else {
        struct ipset excluded = {0};
        ipset_merge(&excluded, flattener->arena, except, NULL);
        for (const struct spf_branch *inner = child->branches;
             inner < child->branches + child->count; inner++) {
            if (inner->state != BRANCH_IGNORED && inner->term->qualifier == SPF_PASS) {
                add_branch(flattener, qualifier, child, inner, &excluded);
            } else if (inner->state != BRANCH_IGNORED) {
                const struct ipset matched = addresses_of(flattener, inner);
                ipset_merge(&excluded, flattener->arena, &matched, NULL);
            }
        }
    }
}

/*
 * Writes the terms of the domain's own record, or of a record that it redirects to. The qualifiers
 * in these records give the final result.
 */
static void add_record(struct flattener *flattener, const struct spf_node *node, bool is_own)
{
    for (const struct spf_branch *branch = node->branches; branch < node->branches + node->count;
         branch++) {
        const enum spf_term_kind kind = branch->term->kind;
        if (kind == TERM_EXP)
            flattener->explanation = portable_text(flattener, "", node, branch);
        if (kind == TERM_UNKNOWN_MODIFIER && is_own)
            add_term(flattener, arena_copy(flattener->arena, branch->text).ptr);
        if (branch->state == BRANCH_IGNORED)
            continue;
        if (kind == TERM_ALL) {
            end_run(flattener);
            add_term(flattener, arena_printf(flattener->arena, "%sall",
                                             branch->term->qualifier == SPF_PASS
                                                 ? "+"
                                                 : qualifiers[branch->term->qualifier]));
        } else if (kind != TERM_REDIRECT) {
            add_branch(flattener, branch->term->qualifier, node, branch, &(struct ipset){0});
        } else if (must_stay(flattener, branch)) {
            keep_term(flattener, SPF_PASS, node, branch, false);
        } else {
            /* A redirect discards the exp of the record that it leaves (RFC 7208 section 6.2). */
            flattener->explanation = SPAN("");
            add_record(flattener, branch->child, false);
        }
    }
}

static size_t length_of(const struct span *terms, size_t count)
{
    size_t length = 0;
    for (size_t i = 0; i < count && length <= SPF_LARGE_ANSWER; i++)
        length += 1 + terms[i].len;
    return length;
}

/*
 * Puts as many terms into the record as fit, and returns their count. `next` is the name of the
 * following record.
 */
static size_t fill_record(struct flattener *flattener, size_t first, struct span next,
                          struct spf_flat_record *record)
{
    const size_t fixed = record->name.len + SPAN(VERSION_TAG).len +
                         (flattener->explanation.len > 0 ? 1 + flattener->explanation.len : 0);
    const bool is_last =
        fixed + length_of(flattener->terms + first, flattener->count - first) <= SPF_LARGE_ANSWER;
    const size_t redirect = is_last ? 0 : SPAN(" redirect=").len + next.len;
    char storage[2 * SPF_LARGE_ANSWER];
    struct strbuf text = STRBUF_ON(storage);
    size_t taken = 0;
    strbuf_adds(&text, VERSION_TAG);
    /* The last term may be all or a redirect, so it is reserved for the last record. */
    const size_t reserved = is_last ? 0 : 1;
    while (first + taken + reserved < flattener->count &&
           fixed + redirect + length_of(flattener->terms + first, taken + 1) <= SPF_LARGE_ANSWER) {
        strbuf_addf(&text, " %s", flattener->terms[first + taken].ptr);
        taken++;
    }
    if (!is_last)
        strbuf_addf(&text, " redirect=%s", next.ptr);
    if (flattener->explanation.len > 0)
        strbuf_addf(&text, " %s", flattener->explanation.ptr);
    record->text = arena_copy(flattener->arena, strbuf_span(&text));
    return taken;
}

/*
 * The names of the further records change with their content. New records can therefore be
 * published beside the old records until the old ones expire.
 */
static const char *split_into_records(struct flattener *flattener, struct span domain)
{
    struct spf_flat *flat = flattener->flat;
    struct span name = domain;
    uLong checksum = 0;
    size_t first = 0;
    for (size_t i = 0; i < flattener->count; i++)
        checksum = crc32(checksum, (const Bytef *)flattener->terms[i].ptr,
                         (uInt)flattener->terms[i].len + 1);
    do {
        struct spf_flat_record *all =
            arena_extend(flattener->arena, flat->records, flat->count, sizeof *all);
        if (all == NULL)
            return "out of memory";
        flat->records = all;
        all[flat->count++].name = name;
        name = span_of(arena_printf(flattener->arena, "_spf%zu-%04lx.%.*s", flat->count,
                                    checksum & 0xffff, SPAN_ARG(domain)));
        const size_t taken = fill_record(flattener, first, name, &all[flat->count - 1]);
        if (taken == 0 && first < flattener->count)
            return "a term, with the domain's name, is too long for a record of 450 bytes";
        first += taken;
    } while (first < flattener->count);
    return flat->count > 1 && flattener->uses_client_name
               ? "%{p} would mean something else in a record of another name"
               : NULL;
}

const char *spf_flatten(struct spf_survey *survey, const struct dns_name *kept, size_t kept_count,
                        struct spf_flat *flat)
{
    struct flattener flattener = {
        .arena = &survey->arena, .kept = kept, .kept_count = kept_count, .flat = flat};
    *flat = (struct spf_flat){0};
    add_record(&flattener, survey->root, true);
    end_run(&flattener);
    /* An unknown modifier may have come after all, which must stay last. */
    for (size_t i = 0; i + 1 < flattener.count; i++) {
        const struct span term = flattener.terms[i];
        if (span_is(span_skip(term, 1), "all")) {
            flattener.terms[i] = flattener.terms[i + 1];
            flattener.terms[i + 1] = term;
        }
    }
    return split_into_records(&flattener, survey->root->domain);
}
