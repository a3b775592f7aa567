#include "tools/domain/auditview.h"

#include "lib/spf/check.h"
#include "lib/util/escape.h"
#include "tools/common/terminal.h"

#include <math.h>

enum { COST_COLUMN = 42, ADDRESS_COLUMN = 53, LISTED_RANGES = 4, LISTED_TERMS = 12 };
/* The fewest networks in a row that are folded. */
enum { FOLDED_PROVIDER_RUN = 2, FOLDED_OWN_RUN = 4 };

struct tree {
    const struct spf_audit *audit;
    struct strbuf margin;
    bool is_full;
    bool has_folded;
};

static void add_amount(struct strbuf *out, double count, const char *family)
{
    if (count == 0)
        return;
    strbuf_adds(out, out->len > 0 ? ", " : "");
    if (count < 1e10)
        strbuf_addf(out, "%.0f %s", count, family);
    else
        strbuf_addf(out, "%s2^%.0f %s", log2(count) == floor(log2(count)) ? "" : "~", log2(count),
                    family);
}

static void add_amounts(struct strbuf *out, const struct ipset *set, bool partial)
{
    if (ipset_has_whole_family(set, IP_V4) && ipset_has_whole_family(set, IP_V6)) {
        strbuf_adds(out, "every address");
        return;
    }
    add_amount(out, ipset_size(set, IP_V4), "IPv4");
    add_amount(out, ipset_size(set, IP_V6), "IPv6");
    if (partial)
        strbuf_adds(out, out->len > 0 ? ", or more" : "not known in advance");
    else if (out->len == 0)
        strbuf_adds(out, "no address");
}

static void describe_branch(struct strbuf *out, const struct spf_branch *branch)
{
    static const char *const states[] = {
        [BRANCH_IGNORED] = "ignored",           [BRANCH_VARIABLE] = "depends on the sender",
        [BRANCH_BAD_NAME] = "not a valid name", [BRANCH_LOOP] = "a loop",
        [BRANCH_DNS_FAILURE] = "DNS failed",    [BRANCH_PAST_CAP] = "not followed",
        [BRANCH_TOO_LONG] = "too long",
    };
    const struct spf_term *term = branch->term;
    if (term->kind == TERM_INVALID)
        strbuf_adds(out, "syntax error");
    else if (term->kind == TERM_EXP)
        strbuf_adds(out, "explains a fail");
    else if (branch->state == BRANCH_VARIABLE && term->uses == 0)
        strbuf_adds(out, "depends on the client");
    else if (branch->state != BRANCH_KNOWN)
        strbuf_adds(out, states[branch->state]);
    else if (term->kind == TERM_ALL)
        strbuf_addf(out, "everyone else: %s", spf_result_names[term->qualifier]);
    else if (branch->child != NULL && branch->child->state == NODE_ABSENT)
        strbuf_adds(out, "no SPF record");
    else if (branch->child != NULL && branch->addresses.count < branch->child->passed.count)
        strbuf_adds(out, "past the limit");
    else
        add_amounts(out, &branch->addresses, branch->partial);
}

static void add_first_ranges(struct strbuf *out, const struct ipset *set)
{
    for (size_t i = 0; i < set->count && i < LISTED_RANGES; i++) {
        strbuf_adds(out, i > 0 ? " " : "");
        ip_range_format(out, &set->ranges[i]);
    }
    if (set->count > LISTED_RANGES)
        strbuf_addf(out, " and %zu more", set->count - LISTED_RANGES);
}

/* Prints the addresses of an a or mx term, because the term itself does not show them. */
static void print_hosts(const struct spf_branch *branch, const struct strbuf *margin)
{
    char storage[512];
    struct strbuf text = STRBUF_ON(storage);
    const struct ipset *set = &branch->addresses;
    if ((branch->term->kind != TERM_A && branch->term->kind != TERM_MX) || set->count == 0)
        return;
    add_first_ranges(&text, set);
    terminal_put(PLAIN, strbuf_span(margin));
    terminal_wrap(FAINT, strbuf_span(&text), margin->data, TERMINAL_WIDTH);
    terminal_end_line();
}

/* Moves to `column`, on a new line if the current line has already reached it. */
static void move_to(size_t column, const struct strbuf *margin)
{
    if (terminal_column() >= column) {
        terminal_end_line();
        terminal_put(PLAIN, strbuf_span(margin));
    }
    terminal_tab(column);
}

static void print_row(const struct spf_branch *branch, bool is_folded, const char *description,
                      const struct strbuf *margin)
{
    /* A folded row stands for the terms below it, so it is red if any of them is past the limit. */
    const unsigned last_lookup =
        is_folded ? branch->position + branch->lookups - 1 : branch->position;
    terminal_wrap(branch->term->kind == TERM_INVALID ? RED : PLAIN, branch->text, margin->data,
                  TERMINAL_WIDTH);
    if (branch->lookups > 0) {
        move_to(COST_COLUMN, margin);
        terminal_put(last_lookup > SPF_MAX_LOOKUPS ? RED : PLAIN,
                     span_of(COUNTED(branch->lookups, "lookup")));
    }
    move_to(ADDRESS_COLUMN, margin);
    terminal_line(PLAIN, ADDRESS_COLUMN, "%s", description);
}

static bool is_passing_network(const struct spf_branch *branch)
{
    return branch->state == BRANCH_KNOWN && branch->term->qualifier == SPF_PASS &&
           (branch->term->kind == TERM_IP4 || branch->term->kind == TERM_IP6);
}

static bool has_finding(const struct spf_audit *audit, const struct spf_branch *branch)
{
    for (size_t i = 0; i < audit->count; i++)
        if (audit->findings[i].term.ptr == branch->text.ptr)
            return true;
    return false;
}

/*
 * Returns the length of the run of networks that pass, starting at the term with index `first`.
 * Returns 0 if the run is not to be folded. A finding ends a run in the domain's own records.
 */
static size_t count_folded_networks(const struct tree *tree, const struct spf_node *node,
                                    size_t first)
{
    const size_t shortest = node->is_own ? FOLDED_OWN_RUN : FOLDED_PROVIDER_RUN;
    size_t end = first;
    while (!tree->is_full && end < node->count && is_passing_network(&node->branches[end]) &&
           !(node->is_own && has_finding(tree->audit, &node->branches[end])))
        end++;
    return end - first >= shortest ? end - first : 0;
}

/* Counts the terms apart from a final -all, ~all or ?all. An include ignores such an ending. */
static size_t count_without_ending(const struct spf_node *node)
{
    const struct spf_branch *last = node->count > 0 ? &node->branches[node->count - 1] : NULL;
    const bool has_ending =
        last != NULL && last->term->kind == TERM_ALL && last->term->qualifier != SPF_PASS;
    return has_ending ? node->count - 1 : node->count;
}

/*
 * Counts the networks of an included provider whose records hold only networks and includes that
 * pass. Returns 0 for any other term.
 */
static size_t count_lone_networks(const struct spf_branch *branch)
{
    if (branch->term->kind != TERM_INCLUDE || branch->child == NULL || branch->child->is_own)
        return 0;
    const struct spf_node *node = branch->child;
    size_t total = 0;
    for (size_t i = 0; i < count_without_ending(node); i++) {
        const struct spf_branch *inner = &node->branches[i];
        const size_t count = is_passing_network(inner) ? 1 : count_lone_networks(inner);
        if (count == 0 || inner->term->qualifier != SPF_PASS)
            return 0;
        total += count;
    }
    return total;
}

static void print_node(struct tree *tree, const struct spf_node *node, bool is_included);

static void print_branch(struct tree *tree, const struct spf_branch *branch, bool is_included)
{
    char storage[128];
    struct strbuf description = STRBUF_ON(storage);
    const size_t networks = tree->is_full ? 0 : count_lone_networks(branch);
    if (networks > 0)
        strbuf_adds(&description, COUNTED(networks, "network"));
    else
        describe_branch(&description, branch);
    if (branch->state == BRANCH_KNOWN && branch->term->kind != TERM_ALL &&
        branch->term->qualifier != SPF_PASS)
        strbuf_addf(&description, ": %s", spf_result_names[branch->term->qualifier]);
    print_row(branch, networks > 0, storage, &tree->margin);
    print_hosts(branch, &tree->margin);
    tree->has_folded |= networks > 0;
    if (branch->child != NULL && networks == 0)
        print_node(tree, branch->child, is_included || branch->term->kind == TERM_INCLUDE);
}

static void print_node(struct tree *tree, const struct spf_node *node, bool is_included)
{
    const size_t depth = tree->margin.len;
    const bool folds = !tree->is_full && !node->is_own;
    const size_t count = folds && is_included ? count_without_ending(node) : node->count;
    tree->has_folded |= count < node->count;
    for (size_t i = 0; i < count;) {
        const size_t networks = count_folded_networks(tree, node, i);
        const size_t next = networks > 0 ? i + networks : i + 1;
        terminal_branch(&tree->margin, next == count);
        if (networks > 0) {
            terminal_line(FAINT, 0, "%s", COUNTED(networks, "network"));
            tree->has_folded = true;
        } else {
            print_branch(tree, &node->branches[i], is_included);
        }
        strbuf_rewind(&tree->margin, depth);
        i = next;
    }
}

/* Prints every SPF record of the domain. If there are several, the tree shows only the first. */
static void print_records(const struct spf_node *node)
{
    struct span text;
    for (struct span rest = node->txt_records; dns_records_next(&rest, &text);) {
        if (!spf_is_record(text))
            continue;
        terminal_wrap(FAINT, text, "", TERMINAL_WIDTH);
        terminal_end_line();
    }
}

static bool is_broken(const struct spf_node *node)
{
    return node->state == NODE_FOUND &&
           (node->record->invalid != NULL || node->record->is_one_of_several);
}

static void print_lost(const struct spf_audit *audit)
{
    char storage[640 + LISTED_TERMS * SHOWN_SIZE];
    struct strbuf text = STRBUF_ON(storage);
    add_amounts(&text, &audit->lost, false);
    strbuf_adds(&text, " meant to pass, and getting permerror");
    for (size_t i = 0; i < audit->lost_term_count && i < LISTED_TERMS; i++)
        strbuf_addf(&text, "%s%s", i == 0 ? ", from " : ", ", SHOWN(audit->lost_terms[i]->text));
    if (audit->lost_term_count > LISTED_TERMS)
        strbuf_addf(&text, " and %s", COUNTED(audit->lost_term_count - LISTED_TERMS, "other term"));
    strbuf_adds(&text, " (");
    add_first_ranges(&text, &audit->lost);
    terminal_field("Lost", "%s)", storage);
}

static void print_summary(const struct spf_survey *survey, const struct spf_audit *audit)
{
    char storage[640];
    struct strbuf amounts = STRBUF_ON(storage);
    const struct spf_node *root = survey->root;
    const bool incomplete = survey->capped || survey->failure_count > 0;
    terminal_field("Lookups", "%s%u of %d", incomplete ? "at least " : "", root->lookups,
                   SPF_MAX_LOOKUPS);
    terminal_field("Void", "%u of %d for IPv4, %u of %d for IPv6 (lookups that find no record)",
                   audit->voids[IP_V4], SPF_MAX_VOIDS, audit->voids[IP_V6], SPF_MAX_VOIDS);
    add_amounts(&amounts, &audit->passes, root->partial && !is_broken(root));
    if (root->may_pass_fewer && audit->passes.count > 0)
        strbuf_adds(&amounts, "; for some senders, fewer");
    const char *passes = storage;
    if (is_broken(root))
        passes = "nobody: every check ends in permerror";
    else if (audit->passes.count == 0 && !root->partial)
        passes = "nobody";
    terminal_field("Passes", "%s", passes);
    if (audit->lost.count > 0)
        print_lost(audit);
    if (survey->capped)
        terminal_field("Stopped", "at the cap of %d terms that need DNS", SPF_SURVEY_CAP);
}

void auditview_print_findings(const struct finding *findings, size_t count)
{
    bool has_heading = false;
    for (size_t i = 0; i < count; i++)
        if (!findings[i].in_provider_record)
            finding_print(&findings[i]);
    for (size_t i = 0; i < count; i++) {
        if (!findings[i].in_provider_record)
            continue;
        if (!has_heading)
            terminal_heading("In providers' records, and theirs to mend");
        has_heading = true;
        finding_print(&findings[i]);
    }
}

void auditview_print(const struct spf_survey *survey, const struct spf_audit *audit, bool is_full)
{
    char storage[TREE_MAX_INDENT + 1];
    struct tree tree = {.audit = audit, .margin = STRBUF_ON(storage), .is_full = is_full};
    const struct spf_node *root = survey->root;
    const size_t warnings = audit->count - audit->errors;
    terminal_line(BOLD, 0, "%s", SHOWN(root->domain));
    if (root->state == NODE_FOUND) {
        print_records(root);
        print_node(&tree, root, false);
        if (tree.has_folded)
            terminal_line(FAINT, 0, "Networks are folded; --full shows every term.");
        terminal_end_line();
        print_summary(survey, audit);
    }
    auditview_print_findings(audit->findings, audit->count);
    terminal_end_line();
    for (size_t i = 0; i < survey->failure_count; i++) {
        const struct spf_dns_failure *failure = &survey->failures[i];
        terminal_field("DNS failed", "the %s lookup of %s %s",
                       dns_type_name(failure->question.type), SHOWN(failure->question.name),
                       dns_status_text(failure->status));
    }
    if (survey->failure_count > 0)
        terminal_line(YELLOW, 0, "The audit is incomplete; try again later.");
    if (audit->count > 0 || survey->failure_count == 0)
        findings_print_count(audit->errors, warnings);
}

static json_t *addresses_json(const struct ipset *set, bool partial)
{
    json_t *ranges = json_array();
    for (size_t i = 0; i < set->count; i++) {
        char storage[2 * IP_TEXT_SIZE];
        struct strbuf text = STRBUF_ON(storage);
        ip_range_format(&text, &set->ranges[i]);
        json_array_append_new(ranges, json_string(storage));
    }
    return json_pack("{sI sf sb so}", "ipv4", (json_int_t)ipset_size(set, IP_V4), "ipv6",
                     ipset_size(set, IP_V6), "partial", partial, "ranges", ranges);
}

static json_t *node_json(const struct spf_node *node)
{
    static const char *const node_states[] = {"found", "absent", "dns_failure"};
    static const char *const branch_states[] = {"known",        "ignored",     "depends_on_sender",
                                                "invalid_name", "loop",        "dns_failure",
                                                "past_cap",     "invalid_name"};
    json_t *terms = json_array();
    for (size_t i = 0; i < node->count; i++) {
        const struct spf_branch *branch = &node->branches[i];
        json_array_append_new(
            terms,
            json_pack("{so ss si so so}", "term", json_text(branch->text), "state",
                      branch->term->kind == TERM_INVALID ? "invalid" : branch_states[branch->state],
                      "lookups", (int)branch->lookups, "addresses",
                      addresses_json(&branch->addresses, branch->partial), "target",
                      branch->child != NULL ? node_json(branch->child) : json_null()));
    }
    return json_pack("{so ss so si so so}", "domain", json_text(node->domain), "state",
                     node_states[node->state], "record",
                     node->state == NODE_FOUND ? json_text(node->record->text) : json_null(),
                     "lookups", (int)node->lookups, "passes",
                     addresses_json(&node->passed, node->partial), "terms", terms);
}

json_t *auditview_json(const struct spf_survey *survey, const struct spf_audit *audit)
{
    json_t *object = node_json(survey->root);
    json_object_set_new(
        object, "passes",
        addresses_json(&audit->passes, survey->root->partial && !is_broken(survey->root)));
    json_object_set_new(object, "lost", addresses_json(&audit->lost, false));
    json_t *lost_terms = json_array();
    for (size_t i = 0; i < audit->lost_term_count; i++)
        json_array_append_new(lost_terms, json_text(audit->lost_terms[i]->text));
    json_object_set_new(object, "lost_terms", lost_terms);
    json_t *findings = findings_json(audit->findings, audit->count);
    json_t *failures = json_array();
    for (size_t i = 0; i < survey->failure_count; i++) {
        const struct spf_dns_failure *failure = &survey->failures[i];
        json_array_append_new(failures,
                              json_pack("{so ss ss}", "name", json_text(failure->question.name),
                                        "type", dns_type_name(failure->question.type), "cause",
                                        dns_status_text(failure->status)));
    }
    json_object_update_new(object,
                           json_pack("{s{si si} sb si si so so}", "void_lookups", "ipv4",
                                     (int)audit->voids[IP_V4], "ipv6", (int)audit->voids[IP_V6],
                                     "capped", survey->capped, "errors", (int)audit->errors,
                                     "warnings", (int)(audit->count - audit->errors), "findings",
                                     findings, "dns_failures", failures));
    return object;
}
