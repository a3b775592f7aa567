#include "tools/domain/audit.h"

#include "lib/spf/check.h"
#include "lib/spf/fault.h"
#include "lib/spf/ptr.h"
#include "lib/util/escape.h"
#include "tools/common/terminal.h"
#include "tools/domain/flatrecords.h"
#include "tools/domain/lookupcure.h"
#include "tools/domain/results.h"
#include "tools/domain/terms.h"

#include <math.h>
#include <stdlib.h>

enum { SHORT_TTL = 60 };

static void audit_node(struct auditor *auditor, const struct spf_node *node, bool decides);

static void report_long_string(const struct location *location)
{
    struct strbuf cure = strbuf_growing((size_t)5 * SPF_RECORD_MAX);
    strbuf_adds(&cure,
                "Publish it as one record of several strings, which are joined without a space:\n");
    spf_add_strings(&cure, location->node->record->text);
    audit_report(location, A_WARNING("long-string", strbuf_text(&cure)),
                 "A TXT string cannot be longer than %d bytes.", DNS_STRING_MAX);
    strbuf_free(&cure);
}

/* Looks at all the TXT records of the name, including records that are not SPF. */
static void audit_publication(const struct location *location)
{
    const struct spf_node *node = location->node;
    size_t size = node->domain.len;
    unsigned spf_records = 0;
    struct span text;
    for (struct span rest = node->txt_records; dns_records_next(&rest, &text);) {
        char storage[128];
        struct strbuf cause = STRBUF_ON(storage);
        size += text.len;
        if (spf_is_record(text))
            spf_records++;
        if (spf_fault_near_miss(&cause, text))
            audit_report(
                location,
                &(struct fault_type){node->state == NODE_FOUND ? SEVERITY_WARNING : SEVERITY_ERROR,
                                     "syntax",
                                     "Start the record with v=spf1 and an ordinary space.", false},
                "A TXT record looks like SPF but is ignored: %s.", storage);
        if (span_starts_nocase(text, "spf2.0/"))
            audit_report(location, A_WARNING("sender-id", "Delete it."),
                         "An spf2.0/ record is left over; Sender ID is obsolete.");
    }
    if (spf_records > 1)
        audit_report(location, AN_ERROR("several-records", "Merge them into one."),
                     "There are %u SPF records, so every check ends in permerror.", spf_records);
    if (node->has_type_99)
        audit_report(
            location,
            A_WARNING("type-99", "Publish the policy as TXT only, and delete this record."),
            "A record of type SPF (99) is left over; receivers do not read it.");
    if (node->state != NODE_FOUND)
        return;
    if (size > SPF_LARGE_ANSWER)
        audit_report(
            location,
            A_WARNING(
                "large-answer",
                "Delete TXT records that are no longer needed, or move terms into an include."),
            "The TXT answer has %zu bytes; over %d it may not fit a UDP packet.", size,
            SPF_LARGE_ANSWER);
}

/* A resolver's cache can shorten every TTL, so one finding stands for all records. */
static void audit_ttls(struct auditor *auditor)
{
    const struct spf_node *first = NULL;
    size_t count = 0;
    for (const struct spf_node *node = auditor->survey->newest_node; node != NULL;
         node = node->older_node) {
        if (node->state != NODE_FOUND || node->is_repeat || node->ttl >= SHORT_TTL)
            continue;
        count++;
        if (first == NULL || node->is_own || !first->is_own)
            first = node;
    }
    if (first == NULL)
        return;
    audit_report(
        &(struct location){auditor, first, NULL},
        A_WARNING("short-ttl",
                  "Publish it with a TTL of an hour or so, if the zone does not already."),
        "The TTL is only %u seconds, though a resolver's cache may have counted it down.%s",
        (unsigned)first->ttl,
        count > 1 ? arena_printf(&auditor->survey->arena, " It is also under %d seconds in %s.",
                                 SHORT_TTL, COUNTED(count - 1, "other record"))
                  : "");
}

/* Whether a term of the domain's own lists addresses, and is evaluated after the term `after`. */
static bool has_later_addresses(const struct spf_node *node, const struct spf_branch *after,
                                bool *is_later)
{
    for (const struct spf_branch *branch = node->branches; branch < node->branches + node->count;
         branch++) {
        if (*is_later && node->is_own && branch->term->kind != TERM_ALL &&
            branch->addresses.count > 0)
            return true;
        *is_later |= branch == after;
        if (branch->child != NULL && has_later_addresses(branch->child, after, is_later))
            return true;
    }
    return false;
}

static const char *cure_for_voids(const struct location *location)
{
    const struct auditor *auditor = location->auditor;
    char storage[512];
    struct strbuf cure = STRBUF_ON(storage);
    if (auditor->has_empty_name)
        strbuf_adds(&cure, " Remove the terms that match nobody.");
    if (auditor->has_single_family)
        strbuf_adds(&cure, " Where the name in an a term has only IPv4 or only IPv6 addresses, "
                           "list them with ip4 or ip6 instead.");
    if (auditor->has_variable_void &&
        has_later_addresses(auditor->survey->root, location->branch, &(bool){false}))
        strbuf_adds(&cure, " Put last the terms that look up the sender or the client, and the "
                           "includes that have such terms. Move none past a term with another "
                           "qualifier.");
    if (cure.len == 0)
        strbuf_addf(&cure,
                    " Use at most %d terms that look up the sender or the client, counting those "
                    "in includes. List the hosts of the others with ip4 and ip6.",
                    SPF_MAX_VOIDS);
    return arena_copy(&auditor->survey->arena, span_skip(strbuf_span(&cure), 1)).ptr;
}

static void audit_limits(const struct location *location)
{
    struct auditor *auditor = location->auditor;
    const struct spf_branch *branch = location->branch;
    bool breaks_for[IP_V6 + 1] = {false};
    if (branch->position > SPF_MAX_LOOKUPS && !auditor->over_limit) {
        auditor->over_limit = true;
        audit_report(
            location,
            &(struct fault_type){
                SEVERITY_ERROR, "too-many-lookups",
                spf_cure_for_too_many_lookups(auditor->survey, auditor->flatten_command), true},
            "The limit of %d DNS lookups breaks here; the policy needs %s%u.", SPF_MAX_LOOKUPS,
            auditor->survey->capped ? "at least " : "", auditor->survey->root->lookups);
    }
    for (enum ip_family family = IP_V4; family <= IP_V6; family++) {
        if (!branch->void_for[family])
            continue;
        auditor->audit.voids[family]++;
        auditor->has_single_family |= branch->void_for[IP_V4] != branch->void_for[IP_V6];
        auditor->has_empty_name |=
            branch->state != BRANCH_VARIABLE && branch->void_for[IP_V4] && branch->void_for[IP_V6];
        auditor->has_variable_void |= branch->state == BRANCH_VARIABLE;
        breaks_for[family] = auditor->audit.voids[family] == SPF_MAX_VOIDS + 1;
    }
    if (breaks_for[IP_V4] || breaks_for[IP_V6])
        audit_report(location,
                     &(struct fault_type){SEVERITY_ERROR, "too-many-void-lookups",
                                          cure_for_voids(location), true},
                     "For %s%s%s%s clients this is void lookup %d: one that finds no record. Only "
                     "%d are allowed.",
                     branch->state == BRANCH_VARIABLE ? "most " : "",
                     breaks_for[IP_V4] ? "IPv4" : "",
                     breaks_for[IP_V4] && breaks_for[IP_V6] ? " and " : "",
                     breaks_for[IP_V6] ? "IPv6" : "", SPF_MAX_VOIDS + 1, SPF_MAX_VOIDS);
    if (branch->mx_hosts > SPF_MAX_HOSTS)
        audit_report(
            location,
            AN_ERROR("too-many-mx-hosts", "List the sending hosts with ip4 and ip6 instead."),
            "The name has %u MX hosts; more than %d are a permerror.", branch->mx_hosts,
            SPF_MAX_HOSTS);
}

/*
 * The ending of a record matters only where the record gives the final result. That may be the
 * second place where the policy reaches the record, so a repeated record is reported too.
 */
static void audit_ending(const struct location *location, const struct fault_type *type,
                         const char *message)
{
    struct fault_type once = *type;
    once.concerns_whole_policy = location->node->is_repeat;
    audit_report(location, &once, "%s", message);
}

/*
 * If `decides` is set, this record gives the final result, so it should end in all or redirect. An
 * included record needs no such ending.
 */
static void audit_terms(struct auditor *auditor, const struct spf_node *node, bool decides)
{
    const struct spf_mends mends = spf_mend(node, &auditor->survey->arena);
    struct earlier_terms earlier = {0};
    bool has_ending = false;
    for (const struct spf_branch *branch = node->branches; branch < node->branches + node->count;
         branch++) {
        const struct location location = {auditor, node, branch};
        const struct spf_term *term = branch->term;
        const struct spf_mend *mend = spf_mend_of(&mends, term);
        const bool redirect = term->kind == TERM_REDIRECT;
        /* A typo that spans two words is reported once, at the first word that is invalid. */
        if (mend != NULL && term == (mend->first->kind == TERM_INVALID ? mend->first : mend->last))
            audit_typo(&location, mend, mends.record);
        else if (mend == NULL && branch->state == BRANCH_IGNORED)
            audit_ignored_term(&location);
        if (branch->state == BRANCH_IGNORED)
            continue;
        has_ending |= redirect || term->kind == TERM_ALL;
        audit_limits(&location);
        if (mend == NULL)
            audit_term(&location, &earlier);
        if (decides && term->kind == TERM_ALL && term->qualifier == SPF_NEUTRAL)
            audit_ending(
                &location,
                A_WARNING("neutral-all", "Once all your hosts are listed, write ~all or -all."),
                "Unlisted hosts get neutral, as if there were no record.");
        if (branch->child != NULL && mend == NULL)
            audit_node(auditor, branch->child, decides && redirect);
    }
    if (decides && !has_ending && mends.count == 0)
        audit_ending(&(struct location){auditor, node, NULL},
                     A_WARNING("no-all", "End the record with -all or ~all."),
                     "There is no all and no redirect, so unlisted hosts get neutral.");
}

static void audit_node(struct auditor *auditor, const struct spf_node *node, bool decides)
{
    audit_publication(&(struct location){auditor, node, NULL});
    if (node->state == NODE_FOUND)
        audit_terms(auditor, node, decides);
}

/* Reports the first term that passes every client that reaches it. Returns whether there is one. */
static bool audit_openness(struct auditor *auditor, const struct spf_node *node)
{
    for (size_t i = 0; i < node->count; i++) {
        const struct spf_branch *branch = &node->branches[i];
        if (branch->term->qualifier != SPF_PASS)
            continue;
        if (branch->child != NULL && audit_openness(auditor, branch->child))
            return true;
        if (ipset_has_some_whole_family(&branch->addresses)) {
            audit_report(
                &(struct location){auditor, node, branch},
                AN_ERROR("passes-everyone", "List the hosts that send, and end with -all or ~all."),
                "This passes everyone, so anyone can send as the domain.");
            return true;
        }
    }
    return false;
}

static int by_position(const void *left, const void *right)
{
    const struct spf_branch *a = *(const struct spf_branch *const *)left;
    const struct spf_branch *b = *(const struct spf_branch *const *)right;
    if (a->position != b->position)
        return a->position < b->position ? -1 : 1;
    return span_compare(a->text, b->text);
}

static void find_lost_terms(struct spf_audit *audit, struct spf_survey *survey)
{
    const struct spf_listings listings = spf_listings(survey);
    const size_t size = sizeof(const struct spf_branch *);
    const struct spf_branch **terms = arena_alloc(&survey->arena, (listings.count + 1) * size);
    size_t count = 0;
    if (terms == NULL)
        return;
    for (size_t i = 0; i < listings.count; i++) {
        const struct spf_listing *listing = &listings.items[i];
        struct ip until = listing->range.last;
        const bool has_lost = ipset_has_until(&audit->lost, &listing->range.first, &until) ||
                              !ip_equal(&until, &listing->range.last);
        if (has_lost && listing->branch != NULL)
            terms[count++] = listing->branch;
    }
    qsort(terms, count, size, by_position);
    audit->lost_terms = terms;
    for (size_t i = 0; i < count; i++)
        if (i == 0 || terms[i] != terms[i - 1])
            terms[audit->lost_term_count++] = terms[i];
}

static void find_who_passes(struct auditor *auditor)
{
    struct spf_survey *survey = auditor->survey;
    const struct spf_results actual = spf_results(survey, READ_STRICTLY, 0);
    auditor->audit.passes = actual.by_result[SPF_PASS];
    if (actual.by_result[SPF_PERMERROR].count == 0)
        return;
    const struct spf_results meant = spf_results(survey, READ_AS_MEANT, 0);
    auditor->audit.lost = spf_results_common(&survey->arena, &meant.by_result[SPF_PASS],
                                             &actual.by_result[SPF_PERMERROR]);
    if (auditor->audit.lost.count > 0)
        find_lost_terms(&auditor->audit, survey);
}

/* A few exclusions do not make a policy less open. */
static bool passes_most(const struct ipset *passes)
{
    return ipset_size(passes, IP_V4) > ldexp(1, 31) || ipset_size(passes, IP_V6) > ldexp(1, 127);
}

struct spf_audit spf_audit(struct spf_survey *survey, const char *flatten_command)
{
    struct auditor auditor = {.survey = survey, .flatten_command = flatten_command};
    const struct spf_node *root = survey->root;
    const struct location top = {&auditor, root, NULL};
    if (root->state == NODE_ABSENT)
        audit_report(&top,
                     AN_ERROR("no-record",
                              "Publish a TXT record such as \"v=spf1 mx -all\", or \"v=spf1 "
                              "-all\" if the domain sends no mail."),
                     "There is no SPF record.");
    audit_node(&auditor, root, true);
    audit_ttls(&auditor);
    if (survey->has_long_string && root->state == NODE_FOUND)
        report_long_string(&top);
    find_who_passes(&auditor);
    if (passes_most(&auditor.audit.passes) && !audit_openness(&auditor, root))
        audit_report(&top,
                     AN_ERROR("passes-everyone", "List only the networks that send your mail."),
                     "Together the terms pass everyone, so anyone can send as the domain.");
    if (root->lookups >= SPF_MANY_LOOKUPS && root->lookups <= SPF_MAX_LOOKUPS)
        audit_report(
            &top, A_WARNING("many-lookups", spf_cure_for_many_lookups(survey)),
            "The policy uses %u of %d DNS lookups; a change in an included record could break it.",
            root->lookups, SPF_MAX_LOOKUPS);
    return auditor.audit;
}
