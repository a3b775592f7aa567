#include "tools/domain/auditview.h"

#include "lib/spf/check.h"
#include "lib/util/escape.h"
#include "tools/common/terminal.h"

#include <math.h>

enum { COST_COLUMN = 38, ADDRESS_COLUMN = 48, LISTED_RANGES = 4 };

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
        strbuf_adds(out, "depends on the client's name");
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
    if (branch->state == BRANCH_KNOWN && term->kind != TERM_ALL && term->qualifier != SPF_PASS)
        strbuf_addf(out, ": %s", spf_result_names[term->qualifier]);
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

static void print_row(const struct spf_branch *branch, const struct strbuf *margin)
{
    char storage[128];
    struct strbuf text = STRBUF_ON(storage);
    terminal_wrap(branch->term->kind == TERM_INVALID ? RED : PLAIN, branch->text, margin->data,
                  TERMINAL_WIDTH);
    if (terminal_column() >= (branch->lookups > 0 ? COST_COLUMN : ADDRESS_COLUMN)) {
        terminal_end_line();
        terminal_put(PLAIN, strbuf_span(margin));
    }
    if (branch->lookups > 0) {
        strbuf_addf(&text, "%u of %d", branch->lookups, SPF_MAX_LOOKUPS);
        terminal_tab(COST_COLUMN);
        terminal_put(branch->position > SPF_MAX_LOOKUPS ? RED : PLAIN, strbuf_span(&text));
        strbuf_rewind(&text, 0);
    }
    describe_branch(&text, branch);
    terminal_line(PLAIN, ADDRESS_COLUMN, "%s", storage);
}

static void print_node(const struct spf_node *node, struct strbuf *margin)
{
    const size_t depth = margin->len;
    for (size_t i = 0; i < node->count; i++) {
        const struct spf_branch *branch = &node->branches[i];
        terminal_branch(margin, i + 1 == node->count);
        print_row(branch, margin);
        print_hosts(branch, margin);
        if (branch->child != NULL)
            print_node(branch->child, margin);
        strbuf_rewind(margin, depth);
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

static void print_summary(const struct spf_survey *survey, const struct spf_audit *audit)
{
    char storage[640];
    struct strbuf amounts = STRBUF_ON(storage);
    const struct spf_node *root = survey->root;
    const bool incomplete = survey->capped || survey->failure_count > 0;
    terminal_field("Lookups", "%s%u of %d", incomplete ? "at least " : "", root->lookups,
                   SPF_MAX_LOOKUPS);
    terminal_field(
        "Void",
        "%u of %d for IPv4 clients, %u of %d for IPv6 clients (lookups that find no record)",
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
    if (audit->lost.count > 0) {
        strbuf_rewind(&amounts, 0);
        add_amounts(&amounts, &audit->lost, false);
        strbuf_adds(&amounts, " meant to pass, and getting permerror: ");
        add_first_ranges(&amounts, &audit->lost);
        terminal_field("Lost", "%s", storage);
    }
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

void auditview_print(const struct spf_survey *survey, const struct spf_audit *audit)
{
    char storage[TREE_MAX_INDENT + 1];
    struct strbuf margin = STRBUF_ON(storage);
    const struct spf_node *root = survey->root;
    const size_t warnings = audit->count - audit->errors;
    terminal_line(BOLD, 0, "%s", SHOWN(root->domain));
    if (root->state == NODE_FOUND) {
        print_records(root);
        print_node(root, &margin);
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
