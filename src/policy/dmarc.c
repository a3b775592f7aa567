#include "policy/dmarc.h"

/* DMARC's tree walk goes from a long name straight to its last seven labels. */
enum { MOST_PARENT_LABELS = 7 };

static struct span take_tag(struct span *rest, struct span *value)
{
    *value = span_cut(rest, ';');
    const struct span name = span_trim(span_cut(value, '='));
    *value = span_trim(*value);
    return name;
}

/* Fails if the text is no DMARC record. One without a valid policy asks for none. */
static bool parse_record(struct span rest, bool for_subdomain, enum dmarc_policy *policy)
{
    struct span value;
    int own = DMARC_NONE;
    int below = -1;
    if (!span_is_nocase(take_tag(&rest, &value), "v") || !span_equal(value, SPAN("DMARC1")))
        return false;
    while (rest.len > 0) {
        const struct span name = take_tag(&rest, &value);
        const int word = span_index_nocase(value, config_dmarc_names, DMARC_ABSENT);
        if (word >= 0 && span_is_nocase(name, "p"))
            own = word;
        if (word >= 0 && span_is_nocase(name, "sp"))
            below = word;
    }
    *policy = (enum dmarc_policy)(for_subdomain && below >= 0 ? below : own);
    return true;
}

static bool has_one_record(const struct dns_answer *answer, bool for_subdomain,
                           enum dmarc_policy *policy)
{
    unsigned count = 0;
    struct span text;
    for (struct span rest = answer->records; dns_records_next(&rest, &text);)
        count += parse_record(text, for_subdomain, policy);
    return count == 1;
}

static struct span next_name(struct span name)
{
    size_t labels = 1;
    name = dns_name_parent(name);
    for (size_t i = 0; i < name.len; i++)
        labels += name.ptr[i] == '.';
    for (; labels > MOST_PARENT_LABELS; labels--)
        name = dns_name_parent(name);
    return name;
}

enum dmarc_status dmarc_find(const struct dns_source *source, struct span domain,
                             enum dmarc_policy *policy)
{
    struct dns_name start;
    struct span name = dns_name_set_domain(&start, domain) ? dns_name_span(&start) : SPAN("");
    for (; name.len > 0; name = next_name(name)) {
        char storage[2 * DNS_NAME_MAX];
        struct strbuf text = STRBUF_ON(storage);
        struct dns_name owner;
        strbuf_adds(&text, "_dmarc.");
        strbuf_add(&text, name);
        if (!dns_name_set(&owner, strbuf_span(&text)))
            continue;
        const struct dns_answer *answer =
            dns_lookup(source, DNS_TXT, dns_name_span(&owner), DNS_NEEDED);
        if (answer == NULL)
            return DMARC_MISSING;
        if (dns_failed(answer))
            return DMARC_DNS_FAILURE;
        if (has_one_record(answer, name.len < start.len, policy))
            return DMARC_KNOWN;
    }
    *policy = DMARC_ABSENT;
    return DMARC_KNOWN;
}
