#include "tools/domain/terms.h"

#include "lib/spf/fault.h"
#include "lib/util/escape.h"
#include "tools/domain/proof.h"

static bool is_literal(const struct spf_term *term)
{
    return term->kind == TERM_IP4 || term->kind == TERM_IP6;
}

static bool is_foreign(const struct location *location, struct span name)
{
    return !span_equal(dns_name_registered(name), dns_name_registered(location->node->domain));
}

static bool is_needless(const struct location *location)
{
    return spf_proof_is_needless(location->auditor->survey, location->node, location->branch);
}

static void report_dangling(const struct location *location, struct span name, const char *cure)
{
    audit_report(location, A_WARNING("dangling-name", cure),
                 "%s does not exist, or is an alias of a name that does not.%s", SHOWN(name),
                 is_foreign(location, name)
                     ? " Whoever can register that name can send as the domain."
                     : "");
}

static void audit_dead_names(const struct location *location)
{
    const struct spf_branch *branch = location->branch;
    const bool by_host = branch->dead_host_is_dangling && is_foreign(location, branch->dead_host);
    struct ip address;
    const bool is_address = ip_parse(branch->dead_host, &address);
    if (branch->dead_host.len > 0)
        audit_report(
            location,
            A_WARNING("dead-mx", is_address
                                     ? "Give the MX record a host name, and that name the address."
                                     : "Give that host an address, or remove its MX record."),
            "The MX host %s %s, so it matches nobody.", SHOWN(branch->dead_host),
            is_address ? "is an address, not a name" : "has no address");
    if (branch->is_dangling)
        report_dangling(location, branch->target,
                        "Correct the name, or remove the term; if it is an alias, mend its CNAME.");
    else if (by_host && !is_address) /* The term must stay for the other MX hosts. */
        report_dangling(
            location, branch->dead_host,
            "Correct or delete that MX record; if the host is an alias, mend its CNAME.");
}

static void audit_target(const struct location *location)
{
    const struct spf_branch *branch = location->branch;
    const bool refers = branch->term->kind == TERM_INCLUDE || branch->term->kind == TERM_REDIRECT;
    if (branch->state == BRANCH_LOOP)
        audit_report(location, AN_ERROR("loop", "Remove this term, or the one that leads here."),
                     "This leads back to a record that led here: a loop.");
    if (branch->state == BRANCH_BAD_NAME)
        audit_report(location,
                     &(struct fault_type){
                         refers ? SEVERITY_ERROR : SEVERITY_WARNING, "invalid-name",
                         "Look for two dots in a row, or a label of more than 63 characters.",
                         false},
                     "This is not a valid domain name.");
    if (branch->child != NULL && branch->child->state == NODE_ABSENT)
        audit_report(location, AN_ERROR("no-record", "Correct the name, or remove the term."),
                     "%s has no SPF record, which makes this a permerror.",
                     SHOWN(branch->child->domain));
    if (branch->state == BRANCH_TOO_LONG)
        audit_report(location, AN_ERROR("invalid-name", "Shorten it."),
                     "At over %d bytes, this is far too long for a name.", SPF_MAX_DOMAIN_SPEC);
    /* A name that does not exist is reported as dangling-name. */
    if (branch->state == BRANCH_KNOWN && branch->void_for[IP_V4] && branch->void_for[IP_V6] &&
        !branch->is_dangling)
        audit_report(location, A_WARNING("void-term", "Correct the name, or remove the term."),
                     "The name has no such record, so this matches nobody.");
    if (branch->term->kind == TERM_PTR || (branch->term->uses & USES_CLIENT_NAME) != 0)
        audit_report(location, A_WARNING("ptr", "Use ip4, ip6 or a instead."),
                     "%s is slow and unreliable, and should not be published.",
                     branch->term->kind == TERM_PTR ? "The ptr mechanism" : "The %{p} macro");
}

static void audit_range(const struct location *location)
{
    const struct spf_term *term = location->branch->term;
    bool wide = false;
    if (is_literal(term)) {
        const struct ip first = ip_network_first(&term->network);
        wide = term->network.prefix < spf_widest_prefix(&first);
        const struct ip last = ip_network_last(&term->network);
        if (ip_is_private(&first) && ip_is_private(&last) && term->qualifier == SPF_PASS)
            audit_report(
                location,
                A_WARNING("private-range",
                          "Remove it, and list the public address that this mail leaves from."),
                "These addresses are private. No receiver on the Internet sees them, and in "
                "another's network they pass that network's hosts.");
        if (!ip_equal(&first, &term->network.address))
            audit_report(
                location,
                A_WARNING(
                    "host-bits",
                    "Write that if you mean the network, or drop the prefix length for one host."),
                "Host bits are set: this stands for all of %s/%u.", IP_TEXT(&first),
                term->network.prefix);
    } else if (term->kind == TERM_A || term->kind == TERM_MX) {
        wide = term->prefixes[IP_V4] < SPF_WIDEST_V4 || term->prefixes[IP_V6] < SPF_WIDEST_V6;
    }
    if (wide && term->qualifier == SPF_PASS)
        audit_report(location,
                     A_WARNING("wide-range", "List only the networks that send your mail."),
                     "This range is very wide; anyone in it can send as the domain.");
}

static void audit_redundancy(const struct location *location, const struct earlier_terms *earlier)
{
    const struct spf_branch *branch = location->branch;
    for (const struct spf_branch *other = location->node->branches; other < branch; other++) {
        const struct span a = spf_without_qualifier(other->text);
        const struct span b = spf_without_qualifier(branch->text);
        /* The case of a macro letter matters. */
        if ((branch->term->uses != 0 ? span_equal(a, b) : span_equal_nocase(a, b)) &&
            is_needless(location)) {
            audit_report(location,
                         A_WARNING("duplicate", "Remove this later copy, and keep the first."),
                         "This is a duplicate of an earlier term.");
            return;
        }
    }
    /*
     * A provider's addresses may change, so only the record's own addresses make a term that passes
     * redundant.
     */
    if (is_literal(branch->term) && ipset_covers(&earlier->listed, &branch->addresses) &&
        is_needless(location))
        audit_report(
            location,
            A_WARNING("shadowed", "Remove it, or move it forward if its qualifier is to apply."),
            "This is shadowed: earlier terms match all its addresses.");
    else if (is_literal(branch->term) && branch->term->qualifier != SPF_PASS &&
             ipset_covers(&earlier->included, &branch->addresses))
        audit_report(location,
                     A_WARNING("shadowed", "Move it forward if its qualifier is to apply."),
                     "This is shadowed: earlier terms match all its addresses.");
}

void audit_term(const struct location *location, struct earlier_terms *earlier)
{
    struct arena *arena = &location->auditor->survey->arena;
    const struct spf_branch *branch = location->branch;
    audit_target(location);
    audit_dead_names(location);
    audit_range(location);
    audit_redundancy(location, earlier);
    /*
     * The hosts of a and mx may move, so "a mx" is not redundant even while both are one machine.
     */
    if (is_literal(branch->term))
        ipset_merge(&earlier->listed, arena, &branch->addresses, NULL);
    if (is_literal(branch->term) || (branch->child != NULL && !branch->child->may_pass_fewer))
        ipset_merge(&earlier->included, arena, &branch->addresses, NULL);
}

void audit_ignored_term(const struct location *location)
{
    const struct spf_branch *branch = location->branch;
    const struct span name = span_head(branch->text, span_find(branch->text, '='));
    if (branch->term->kind == TERM_INVALID)
        audit_typo(location, &(struct spf_mend){.cure = spf_fault_cure(branch->term)}, NULL);
    else if (branch->term->kind == TERM_EXP && branch->is_dangling)
        audit_report(
            location,
            A_WARNING("dead-exp",
                      "Publish one TXT record with the explanation there, or remove the term."),
            "%s has no single TXT record, so a fail gets no explanation.", SHOWN(branch->target));
    else if (branch->term->kind == TERM_UNKNOWN_MODIFIER && span_is_nocase(name, "v"))
        audit_report(location,
                     A_WARNING("unknown-modifier",
                               "Remove it; a record has its version once, at the start."),
                     "This is an unknown modifier, and is ignored.");
    else if (branch->term->kind == TERM_UNKNOWN_MODIFIER &&
             span_index_nocase(name, spf_mechanism_names, SPF_MECHANISM_COUNT) >= 0)
        audit_report(location,
                     A_WARNING("unknown-modifier", "Write a colon instead of the equals sign."),
                     "This is an unknown modifier, and is ignored.");
    else if (location->node->record->invalid != NULL)
        return; /* An earlier all may be part of the syntax error. */
    else if (branch->term->kind == TERM_REDIRECT)
        audit_report(
            location,
            A_WARNING("redirect-with-all",
                      "Remove the redirect. If its hosts are to pass, include it before all."),
            "A redirect is ignored in a record that has all.");
    else if (spf_term_is_mechanism(branch->term))
        audit_report(location, A_WARNING("after-all", "Move it before all, or remove it."),
                     "Terms after all are never evaluated.");
}

void audit_typo(const struct location *location, const struct spf_mend *mend,
                const char *mended_record)
{
    const struct spf_branch *branch = location->branch;
    const char *cure = mended_record == NULL
                           ? mend->cure
                           : arena_printf(&location->auditor->survey->arena,
                                          "%s The record is then:\n%s", mend->cure, mended_record);
    char storage[128];
    struct strbuf cause = STRBUF_ON(storage);
    if (branch->term->kind == TERM_INVALID) {
        spf_fault_describe(&cause, location->node->record, branch->term);
        audit_report(location, AN_ERROR("syntax", cure), "Syntax error: %s.", storage);
    } else if (branch->term->kind == TERM_UNKNOWN_MODIFIER) {
        audit_report(location, A_WARNING("unknown-modifier", cure),
                     "This is an unknown modifier, and is ignored.");
    } else if (branch->child != NULL) {
        audit_report(location, AN_ERROR("no-record", cure),
                     "%s has no SPF record, which makes this a permerror.", SHOWN(branch->target));
    } else {
        audit_report(location, A_WARNING("void-term", cure),
                     "%s does not exist, so this matches nobody.", SHOWN(branch->target));
    }
}
