#include "tools/domain/results.h"

#include "lib/spf/check.h"
#include "lib/spf/ptr.h"

#include <zlib.h>

/*
 * A sweep follows the steps of lib/spf/check.c, but reads the survey instead of DNS. Each test of
 * an address also gives the highest address for which its answer holds. One evaluation therefore
 * serves a whole range, and the next evaluation starts after that range.
 */
struct sweep {
    enum spf_reading reading;
    unsigned scenario;
    struct ip address;
    struct ip until;
    struct ip end; /* The last address of the family. */
    unsigned lookups;
    unsigned voids;
    bool client_name_counted;
    const struct spf_branch *listed_by; /* The `branch` of a struct spf_listing. */
};

/* A term gives SPF_PASS if it matches, NO_MATCH if it does not, or one of the two errors. */
#define NO_MATCH SPF_NEUTRAL

static enum spf_result evaluate(struct sweep *sweep, const struct spf_node *node);

void spf_branch_add_portable(struct strbuf *out, const struct spf_node *node,
                             const struct spf_branch *branch)
{
    const struct spf_macro_values values = {.domain = node->domain};
    struct span rest = spf_without_qualifier(branch->text);
    if (spf_term_asks_dns(branch->term) && spf_term_spec(node->record, branch->term).len == 0) {
        /* A bare a, mx or ptr means the domain of its record. Prefix lengths may follow. */
        const struct span name = span_head(rest, span_find(rest, '/'));
        strbuf_addf(out, "%s:", spf_mechanism_names[branch->term->kind]);
        strbuf_add(out, node->domain);
        rest = span_skip(rest, name.len);
    }
    while (rest.len > 0) {
        const bool is_domain = span_starts_nocase(rest, "%{d");
        size_t len = 1;
        if (is_domain)
            len = span_find(rest, '}') + 1;
        else if (span_starts(rest, "%"))
            len = 2;
        const struct span piece = span_head(rest, len);
        if (is_domain)
            spf_macro_expand(piece, &values, out);
        else
            strbuf_add(out, piece);
        rest = span_skip(rest, piece.len);
    }
}

/* The scenario is a checksum of the term. Case is ignored, except in macro letters. */
unsigned spf_scenario_of_term(const struct spf_node *node, const struct spf_branch *branch)
{
    char storage[SPF_MAX_DOMAIN_SPEC];
    struct strbuf text = STRBUF_ON(storage);
    spf_branch_add_portable(&text, node, branch);
    for (size_t i = 0; i < text.len; i++)
        if (i == 0 || storage[i - 1] != '{')
            storage[i] = to_lower(storage[i]);
    return (unsigned)crc32(0, (const Bytef *)storage, (uInt)text.len) | 1U << 31;
}

bool spf_scenario_picks(unsigned scenario, unsigned scenario_of_term)
{
    if (scenario == 0 || scenario > SPF_MIXED_SCENARIOS)
        return scenario == scenario_of_term;
    return (scenario_of_term >> (scenario - 1) & 3) == 0;
}

static bool needs_no_dns(const struct spf_branch *branch)
{
    return branch->state == BRANCH_IGNORED || !spf_term_asks_dns(branch->term);
}

/*
 * Looks at the run of terms that need no DNS, starting at `first`. Returns the first term of the
 * run that matches, or NULL.
 */
static struct spf_branch *match_run(struct sweep *sweep, struct spf_branch *first,
                                    const struct spf_branch *end)
{
    if (first->run.end == NULL || ip_compare(&sweep->address, &first->run.until) > 0) {
        first->run.until = sweep->end;
        first->run.match = NULL;
        for (first->run.end = first; first->run.end < end && needs_no_dns(first->run.end);
             first->run.end++)
            if (first->run.match == NULL &&
                ipset_has_until(&first->run.end->addresses, &sweep->address, &first->run.until))
                first->run.match = first->run.end;
    }
    if (ip_compare(&first->run.until, &sweep->until) < 0)
        sweep->until = first->run.until;
    return first->run.match;
}

/* Returns the result of the record that an include or a redirect names. */
static enum spf_result evaluate_target(struct sweep *sweep, const struct spf_branch *branch)
{
    if (branch->child != NULL && branch->child->state == NODE_FOUND)
        return evaluate(sweep, branch->child);
    return sweep->reading == READ_AS_MEANT ? SPF_NEUTRAL : SPF_PERMERROR;
}

/* Returns whether the term matches. For a redirect, returns the result of the target's record. */
static enum spf_result match_by_dns(struct sweep *sweep, const struct spf_node *node,
                                    const struct spf_branch *branch)
{
    const enum spf_term_kind kind = branch->term->kind;
    const bool counts_name =
        (branch->term->uses & USES_CLIENT_NAME) != 0 && !sweep->client_name_counted;
    const bool is_strict = sweep->reading == READ_STRICTLY;
    sweep->lookups++;
    if (counts_name) {
        sweep->client_name_counted = true;
        sweep->lookups++;
    }
    if ((is_strict && sweep->lookups > SPF_MAX_LOOKUPS) || branch->state == BRANCH_PAST_CAP)
        return SPF_PERMERROR;
    if (branch->state == BRANCH_TOO_LONG || branch->mx_hosts > SPF_MAX_HOSTS)
        return sweep->reading == READ_AS_MEANT ? NO_MATCH : SPF_PERMERROR;
    if (branch->state == BRANCH_DNS_FAILURE)
        return SPF_TEMPERROR;
    if (branch->state == BRANCH_VARIABLE) {
        if (sweep->scenario != 0 &&
            spf_scenario_picks(sweep->scenario, spf_scenario_of_term(node, branch)))
            return SPF_PASS;
    } else if (kind == TERM_INCLUDE || kind == TERM_REDIRECT) {
        return evaluate_target(sweep, branch);
    } else if (ipset_has_until(&branch->addresses, &sweep->address, &sweep->until)) {
        return SPF_PASS;
    }
    if (branch->void_for[sweep->address.family])
        sweep->voids++;
    return is_strict && sweep->voids > SPF_MAX_VOIDS ? SPF_PERMERROR : NO_MATCH;
}

/* Notes that the term has matched. A term of the domain's own stands for all of a provider's. */
static void note_match(struct sweep *sweep, struct spf_branch *branch)
{
    branch->has_matched = true;
    if (branch->term->kind == TERM_ALL && branch->term->qualifier != SPF_PASS)
        sweep->listed_by = NULL;
    else if (branch->child == NULL || (!branch->child->is_own && sweep->listed_by != NULL))
        sweep->listed_by = branch;
}

static enum spf_result evaluate(struct sweep *sweep, const struct spf_node *node)
{
    const struct spf_branch *end = node->branches + node->count;
    if (sweep->reading != READ_AS_MEANT &&
        (node->record->invalid != NULL || node->record->is_one_of_several))
        return SPF_PERMERROR;
    for (struct spf_branch *branch = node->branches; branch < end; branch++) {
        if (needs_no_dns(branch)) {
            struct spf_branch *match = match_run(sweep, branch, end);
            /* An all in a record with a mistake is probably part of the mistake, as in "- all". */
            if (match != NULL && match->term->kind == TERM_ALL && node->record->invalid != NULL)
                return SPF_NEUTRAL;
            if (match != NULL) {
                note_match(sweep, match);
                return match->term->qualifier;
            }
            branch = branch->run.end - 1;
            continue;
        }
        const enum spf_result result = match_by_dns(sweep, node, branch);
        if (result == SPF_TEMPERROR || result == SPF_PERMERROR)
            return result;
        if (branch->term->kind == TERM_REDIRECT || result == SPF_PASS) {
            note_match(sweep, branch);
            return branch->term->kind == TERM_REDIRECT ? result : branch->term->qualifier;
        }
        sweep->listed_by = NULL;
    }
    return SPF_NEUTRAL;
}

static void add_listing(struct spf_listings *listings, struct arena *arena,
                        const struct sweep *sweep)
{
    struct spf_listing *last = listings->count > 0 ? &listings->items[listings->count - 1] : NULL;
    if (last != NULL && last->branch == sweep->listed_by &&
        last->range.last.family == sweep->address.family) {
        last->range.last = sweep->until;
        return;
    }
    struct spf_listing *items =
        arena_extend(arena, listings->items, listings->count, sizeof *items);
    if (items == NULL)
        return;
    items[listings->count++] =
        (struct spf_listing){{sweep->address, sweep->until}, sweep->listed_by};
    listings->items = items;
}

/* `listings` may be NULL. */
static struct spf_results sweep_all(struct spf_survey *survey, enum spf_reading reading,
                                    unsigned scenario, struct spf_listings *listings)
{
    const enum spf_result without_record =
        survey->root->state == NODE_ABSENT ? SPF_NONE : SPF_TEMPERROR;
    struct spf_results results = {0};
    for (const struct spf_node *node = survey->newest_node; node != NULL; node = node->older_node)
        for (size_t i = 0; i < node->count; i++)
            node->branches[i].run.end = NULL;
    for (enum ip_family family = IP_V4; family <= IP_V6; family++) {
        const struct ip end =
            ip_network_last(&(struct ip_network){.address.family = (uint8_t)family});
        struct sweep sweep = {.until = end};
        do {
            const struct ip next = ip_neighbour(sweep.until, 1);
            sweep = (struct sweep){.reading = reading,
                                   .scenario = scenario,
                                   .address = next,
                                   .until = end,
                                   .end = end};
            const enum spf_result result =
                survey->root->state == NODE_FOUND ? evaluate(&sweep, survey->root) : without_record;
            ipset_add_range(&results.by_result[result], &survey->arena,
                            (struct ip_range){sweep.address, sweep.until}, NULL);
            if (listings != NULL)
                add_listing(listings, &survey->arena, &sweep);
        } while (!ip_equal(&sweep.until, &end));
    }
    for (size_t i = 0; i < SPF_RESULT_COUNT; i++)
        ipset_seal(&results.by_result[i]);
    return results;
}

struct spf_results spf_results(struct spf_survey *survey, enum spf_reading reading,
                               unsigned scenario)
{
    return sweep_all(survey, reading, scenario, NULL);
}

struct spf_listings spf_listings(struct spf_survey *survey)
{
    struct spf_listings listings = {0};
    sweep_all(survey, READ_AS_MEANT, 0, &listings);
    return listings;
}

size_t spf_listings_find(const struct spf_listings *listings, const struct ip *ip)
{
    size_t low = 0;
    size_t high = listings->count;
    while (low < high) {
        const size_t middle = low + (high - low) / 2;
        if (ip_compare(&listings->items[middle].range.last, ip) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

const struct spf_branch *spf_listed_by(const struct spf_listings *listings, const struct ip *ip)
{
    const size_t at = spf_listings_find(listings, ip);
    return at < listings->count ? listings->items[at].branch : NULL;
}

struct ipset spf_results_common(struct arena *arena, const struct ipset *a, const struct ipset *b)
{
    struct ipset only_a = {0};
    struct ipset both = {0};
    ipset_merge(&only_a, arena, a, b);
    ipset_merge(&both, arena, a, &only_a);
    return both;
}
