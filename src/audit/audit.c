#include "audit/audit.h"

#include "spf/check.h"
#include "spf/fault.h"
#include "spf/ptr.h"
#include "util/escape.h"
#include "util/suggest.h"

#include <string.h>

enum {
    MANY_LOOKUPS = 8,
    LARGE_ANSWER = 450, /* RFC 7208 section 3.4 */
    SHORT_TTL = 60,
    WIDEST_V4 = 12, /* the largest mail providers publish ranges up to /13 and /32 */
    WIDEST_V6 = 29,
};

struct auditor {
    struct spf_audit audit;
    struct spf_survey *survey;
    bool over_limit;
};

/* What a finding is about. */
struct place {
    struct auditor *auditor;
    const struct spf_node *node;
    const struct spf_branch *branch; /* NULL for the whole record */
};

struct kind {
    enum spf_severity severity;
    const char *code;
    const char *cure;
};

#define AN_ERROR(code, cure) (&(const struct kind){SEVERITY_ERROR, (code), (cure)})
#define A_WARNING(code, cure) (&(const struct kind){SEVERITY_WARNING, (code), (cure)})

static void audit_node(struct auditor *auditor, const struct spf_node *node, bool decides);

/* A record that is included twice is reported once. */
static bool is_reported(const struct spf_audit *audit, const struct spf_finding *finding)
{
    for (const struct spf_finding *other = audit->findings + audit->count;
         other > audit->findings;) {
        other--;
        if (other->code == finding->code && span_equal(other->term, finding->term) &&
            span_equal(other->domain, finding->domain) &&
            strcmp(other->message, finding->message) == 0)
            return true;
    }
    return false;
}

static PRINTF_LIKE(3, 4) void report(const struct place *place, const struct kind *kind,
                                     const char *format, ...)
{
    struct arena *arena = &place->auditor->survey->arena;
    struct spf_audit *audit = &place->auditor->audit;
    const struct spf_branch *branch = place->branch;
    struct spf_finding finding = {.severity = kind->severity,
                                  .code = kind->code,
                                  .domain = place->node->domain,
                                  .term = branch != NULL ? branch->text : SPAN(""),
                                  .bad_byte = SIZE_MAX,
                                  .cure = arena_copy(arena, span_of(kind->cure)).ptr};
    va_list args;
    va_start(args, format);
    finding.message = arena_vprintf(arena, format, args);
    va_end(args);
    if (branch != NULL && branch->term->kind == TERM_INVALID)
        finding.bad_byte = (size_t)(branch->term->spec_start - branch->term->start);
    if (audit->count > 0 && is_reported(audit, &finding))
        return;
    struct spf_finding *findings =
        arena_extend(arena, audit->findings, audit->count, sizeof finding);
    if (findings == NULL)
        return;
    audit->findings = findings;
    findings[audit->count++] = finding;
    audit->errors += kind->severity == SEVERITY_ERROR;
}

/* Looks at all the TXT records of the name, also those that are no SPF record. */
static void audit_publication(const struct place *place)
{
    const struct spf_node *node = place->node;
    size_t size = node->domain.len;
    unsigned versions = 0;
    struct span text;
    for (struct span rest = node->txt_records; dns_records_next(&rest, &text);) {
        char storage[128];
        struct strbuf cause = STRBUF_ON(storage);
        size += text.len;
        versions += spf_is_record(text);
        if (spf_fault_near_miss(&cause, text))
            report(place,
                   &(struct kind){node->state == NODE_FOUND ? SEVERITY_WARNING : SEVERITY_ERROR,
                                  "syntax", "Start the record with v=spf1 and an ordinary space."},
                   "A TXT record looks like SPF but is ignored: %s.", storage);
        if (span_starts_nocase(text, "spf2.0/"))
            report(place, A_WARNING("sender-id", "Delete it."),
                   "An spf2.0/ record is left over; Sender ID is obsolete.");
    }
    if (versions > 1)
        report(place, AN_ERROR("several-records", "Merge them into one."),
               "There are %u SPF records, so every check ends in permerror.", versions);
    if (node->has_type_99)
        report(place,
               A_WARNING("type-99", "Publish the policy as TXT only, and delete this record."),
               "A record of type SPF (99) is left over; receivers do not read it.");
    if (node->state != NODE_FOUND)
        return;
    if (size > LARGE_ANSWER)
        report(place,
               A_WARNING(
                   "large-answer",
                   "Delete TXT records that are no longer needed, or move terms into an include."),
               "The TXT answer has %zu bytes; over %d it may not fit a UDP packet.", size,
               LARGE_ANSWER);
    if (node->ttl < SHORT_TTL)
        report(place,
               A_WARNING("short-ttl",
                         "Publish it with a TTL of an hour or so, if the zone does not already."),
               "The TTL is only %u seconds, though a resolver's cache may have counted it down.",
               (unsigned)node->ttl);
}

static void audit_syntax(const struct place *place)
{
    char cause_storage[128];
    char cure_storage[512];
    struct strbuf cause = STRBUF_ON(cause_storage);
    struct strbuf cure = STRBUF_ON(cure_storage);
    spf_fault_describe(&cause, place->node->record, place->branch->term);
    spf_fault_cure(&cure, place->node->record, place->branch->term);
    strbuf_mark_cut(&cure);
    report(place, AN_ERROR("syntax", cure_storage), "Syntax error: %s.", cause_storage);
}

static void audit_limits(const struct place *place)
{
    struct auditor *auditor = place->auditor;
    const struct spf_branch *branch = place->branch;
    bool breaks_for[IP_V6 + 1] = {false};
    if (branch->position > SPF_MAX_LOOKUPS && !auditor->over_limit) {
        auditor->over_limit = true;
        report(place,
               AN_ERROR(
                   "too-many-lookups",
                   "Remove includes that are no longer used, or replace a and mx by ip4 and ip6."),
               "The limit of %d DNS lookups breaks here; the policy needs %s%u.", SPF_MAX_LOOKUPS,
               auditor->survey->capped ? "at least " : "", auditor->survey->root->lookups);
    }
    for (enum ip_family family = IP_V4; family <= IP_V6; family++)
        breaks_for[family] =
            branch->void_for[family] && auditor->audit.voids[family]++ == SPF_MAX_VOIDS;
    if (breaks_for[IP_V4] || breaks_for[IP_V6])
        report(place,
               AN_ERROR("too-many-void-lookups", "Remove terms whose names have no such record, or "
                                                 "list their addresses with ip4 and ip6."),
               "For %s%s%s clients this is void lookup %d; only %d may find nothing.",
               breaks_for[IP_V4] ? "IPv4" : "",
               breaks_for[IP_V4] && breaks_for[IP_V6] ? " and " : "",
               breaks_for[IP_V6] ? "IPv6" : "", SPF_MAX_VOIDS + 1, SPF_MAX_VOIDS);
    if (branch->mx_hosts > SPF_MAX_HOSTS)
        report(place,
               AN_ERROR("too-many-mx-hosts", "List the sending hosts with ip4 and ip6 instead."),
               "The name has %u MX hosts; more than %d are a permerror.", branch->mx_hosts,
               SPF_MAX_HOSTS);
}

static void audit_target(const struct place *place)
{
    const struct spf_branch *branch = place->branch;
    const bool refers = branch->term->kind == TERM_INCLUDE || branch->term->kind == TERM_REDIRECT;
    if (branch->state == BRANCH_LOOP)
        report(place, AN_ERROR("loop", "Remove this term, or the one that leads here."),
               "This leads back to a record that led here: a loop.");
    if (branch->state == BRANCH_BAD_NAME)
        report(place,
               &(struct kind){refers ? SEVERITY_ERROR : SEVERITY_WARNING, "invalid-name",
                              "Look for two dots in a row, or a label of more than 63 characters."},
               "This is not a valid domain name.");
    if (branch->child != NULL && branch->child->state == NODE_ABSENT)
        report(place, AN_ERROR("no-record", "Correct the name, or remove the term."),
               "%s has no SPF record, which makes this a permerror.", SHOWN(branch->child->domain));
    if (branch->void_for[IP_V4] && branch->void_for[IP_V6])
        report(place, A_WARNING("void-term", "Correct the name, or remove the term."),
               "The name has no such record, so this matches nobody.");
    if (branch->term->kind == TERM_PTR || (branch->term->uses & USES_CLIENT_NAME) != 0)
        report(place, A_WARNING("ptr", "Use ip4, ip6 or a instead."),
               "%s is slow and unreliable, and should not be published.",
               branch->term->kind == TERM_PTR ? "The ptr mechanism" : "The %{p} macro");
}

static void audit_range(const struct place *place)
{
    const struct spf_term *term = place->branch->term;
    const bool literal = term->kind == TERM_IP4 || term->kind == TERM_IP6;
    bool wide = false;
    if (literal) {
        const struct ip first = ip_network_first(&term->network);
        wide = term->network.prefix < (term->kind == TERM_IP4 ? WIDEST_V4 : WIDEST_V6);
        if (!ip_equal(&first, &term->network.address))
            report(
                place,
                A_WARNING(
                    "host-bits",
                    "Write that if you mean the network, or drop the prefix length for one host."),
                "Host bits are set: this stands for all of %s/%u.", IP_TEXT(&first),
                term->network.prefix);
    } else if (term->kind == TERM_A || term->kind == TERM_MX) {
        wide = term->prefixes[IP_V4] < WIDEST_V4 || term->prefixes[IP_V6] < WIDEST_V6;
    }
    if (wide && term->qualifier == SPF_PASS)
        report(place, A_WARNING("wide-range", "List only the networks that send your mail."),
               "This range is very wide; anyone in it can send as the domain.");
}

static struct span without_qualifier(const struct spf_branch *branch)
{
    return span_skip(branch->text, is_one_of(branch->text.ptr[0], "+-~?"));
}

/* `earlier` holds the addresses that the terms before this one match. */
static void audit_redundancy(const struct place *place, const struct ipset *earlier)
{
    const struct spf_branch *branch = place->branch;
    for (const struct spf_branch *other = place->node->branches; other < branch; other++) {
        const struct span a = without_qualifier(other);
        const struct span b = without_qualifier(branch);
        /* The case of a macro letter matters. */
        if (branch->term->uses != 0 ? span_equal(a, b) : span_equal_nocase(a, b)) {
            report(place, A_WARNING("duplicate", "Remove it."),
                   "This is a duplicate of an earlier term.");
            return;
        }
    }
    if (branch->term->kind != TERM_ALL && branch->term->kind != TERM_REDIRECT && !branch->partial &&
        branch->addresses.count > 0 && ipset_covers(earlier, &branch->addresses))
        report(place,
               A_WARNING("shadowed", "Remove it, or move it forward if its qualifier is to apply."),
               "This is shadowed: earlier terms match all its addresses.");
}

static void audit_unknown_modifier(const struct place *place)
{
    static const char *const modifiers[] = {"redirect"};
    const struct span name = span_head(place->branch->text, span_find(place->branch->text, '='));
    const char *cure = NULL;
    if (span_index_nocase(name, spf_mechanism_names, SPF_MECHANISM_COUNT) >= 0)
        cure = "Write a colon instead of the equals sign.";
    else if (span_is_nocase(name, "v"))
        cure = "Remove it; a record has its version once, at the start.";
    else if (suggest_among(name, modifiers, COUNT_OF(modifiers)) != NULL)
        cure = "Write redirect= if that is meant.";
    if (cure != NULL)
        report(place, A_WARNING("unknown-modifier", cure),
               "This is an unknown modifier, and is ignored.");
}

static void audit_ignored(const struct place *place)
{
    const struct spf_term *term = place->branch->term;
    if (term->kind == TERM_INVALID)
        audit_syntax(place);
    else if (term->kind == TERM_REDIRECT)
        report(place, A_WARNING("redirect-with-all", "Remove one of the two, or use include."),
               "A redirect is ignored in a record that has all.");
    else if (spf_term_is_mechanism(term))
        report(place, A_WARNING("after-all", "Move it before all, or remove it."),
               "Terms after all are never evaluated.");
    else if (term->kind == TERM_UNKNOWN_MODIFIER)
        audit_unknown_modifier(place);
}

/* Whether later terms with the same addresses count as shadowed by this one. The hosts behind a and
 * mx may move, so "a mx" is sound even while both are one machine. */
static bool can_shadow(const struct spf_branch *branch)
{
    return branch->term->kind != TERM_A && branch->term->kind != TERM_MX &&
           (branch->child == NULL || !branch->child->overstated);
}

/* With `decides`, this record gives the final result, so it should end in all or redirect. An
 * included record need not. */
static void audit_terms(struct auditor *auditor, const struct spf_node *node, bool decides)
{
    struct ipset earlier = {0};
    bool has_ending = false;
    for (const struct spf_branch *branch = node->branches; branch < node->branches + node->count;
         branch++) {
        const struct place place = {auditor, node, branch};
        const bool redirect = branch->term->kind == TERM_REDIRECT;
        if (branch->state == BRANCH_IGNORED) {
            audit_ignored(&place);
            continue;
        }
        has_ending |= redirect || branch->term->kind == TERM_ALL;
        audit_limits(&place);
        audit_target(&place);
        audit_range(&place);
        audit_redundancy(&place, &earlier);
        if (can_shadow(branch))
            ipset_merge(&earlier, &auditor->survey->arena, &branch->addresses, NULL);
        if (branch->child != NULL)
            audit_node(auditor, branch->child, decides && redirect);
    }
    if (decides && !has_ending && node->record->invalid == NULL)
        report(&(struct place){auditor, node, NULL},
               A_WARNING("no-all", "End the record with -all or ~all."),
               "There is no all and no redirect, so unlisted hosts get neutral.");
}

static void audit_node(struct auditor *auditor, const struct spf_node *node, bool decides)
{
    audit_publication(&(struct place){auditor, node, NULL});
    if (node->state == NODE_FOUND)
        audit_terms(auditor, node, decides);
}

static bool is_open(const struct spf_node *node)
{
    for (size_t i = 0; i < node->count; i++)
        if (node->branches[i].term->kind == TERM_ALL)
            return node->branches[i].term->qualifier == SPF_PASS;
    return false;
}

/* Reports the first term that passes every client that reaches it. Returns whether there is one. */
static bool audit_openness(struct auditor *auditor, const struct spf_node *node)
{
    for (size_t i = 0; i < node->count; i++) {
        const struct spf_branch *branch = &node->branches[i];
        if (branch->term->qualifier != SPF_PASS) {
            /* "-include:X ... +all", where X ends in +all, fails every client but the few that X
             * excludes. Only those reach the final +all, so the policy is not open. */
            if (branch->child != NULL && is_open(branch->child))
                return false;
            continue;
        }
        if (branch->child != NULL && audit_openness(auditor, branch->child))
            return true;
        if (ipset_has_some_whole_family(&branch->addresses)) {
            report(
                &(struct place){auditor, node, branch},
                AN_ERROR("passes-everyone", "List the hosts that send, and end with -all or ~all."),
                "This passes everyone, so anyone can send as the domain.");
            return true;
        }
    }
    return false;
}

struct spf_audit spf_audit(struct spf_survey *survey)
{
    struct auditor auditor = {.survey = survey};
    const struct spf_node *root = survey->root;
    const struct place top = {&auditor, root, NULL};
    if (root->state == NODE_ABSENT)
        report(&top,
               AN_ERROR("no-record", "Publish a TXT record such as \"v=spf1 mx -all\", or \"v=spf1 "
                                     "-all\" if the domain sends no mail."),
               "There is no SPF record.");
    audit_node(&auditor, root, true);
    if (!audit_openness(&auditor, root) && ipset_has_some_whole_family(&root->passed))
        report(&top, AN_ERROR("passes-everyone", "List only the networks that send your mail."),
               "Together the terms pass everyone, so anyone can send as the domain.");
    if (root->lookups >= MANY_LOOKUPS && root->lookups <= SPF_MAX_LOOKUPS)
        report(
            &top,
            A_WARNING(
                "many-lookups",
                "Remove includes that are no longer used, or replace a and mx by ip4 and ip6."),
            "The policy uses %u of %d DNS lookups; a change in an included record could break it.",
            root->lookups, SPF_MAX_LOOKUPS);
    return auditor.audit;
}
