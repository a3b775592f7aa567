#include "lib/decide/dmarc.h"

/* DMARC's tree walk goes from a long name straight to its last seven labels. */
enum { MOST_PARENT_LABELS = 7 };

enum { NOT_GIVEN = -1 };

struct dmarc_record {
    bool found;
    bool invalid; /* The tag p is missing, or p, sp or np has no valid value. */
    bool has_report_address;
    bool testing;
    char psd; /* It is 'y', 'n' or 0. */
    /* Each of these is an enum dmarc_policy, or NOT_GIVEN. */
    int p;
    int sp;
    int np;
};

static struct span take_tag(struct span *rest, struct span *value)
{
    *value = span_cut(rest, ';');
    const struct span name = span_trim(span_cut(value, '='));
    *value = span_trim(*value);
    return name;
}

static bool has_uri(struct span list)
{
    while (list.len > 0) {
        struct span uri = span_trim(span_cut(&list, ','));
        const struct span scheme = span_cut(&uri, ':');
        if (scheme.len > 0 && is_alpha(scheme.ptr[0]) && span_all(scheme, is_alnum) &&
            uri.len > 0 && span_all(uri, is_visible))
            return true;
    }
    return false;
}

static void read_tag(struct dmarc_record *record, struct span name, struct span value)
{
    static const char *const policy_tags[] = {"p", "sp", "np"};
    int *const policies[] = {&record->p, &record->sp, &record->np};
    const int which = span_index_nocase(name, policy_tags, COUNT_OF(policy_tags));
    uint64_t percent;
    if (which >= 0) {
        *policies[which] = span_index_nocase(value, config_dmarc_names, DMARC_ABSENT);
        record->invalid |= *policies[which] < 0;
    }
    record->has_report_address |= span_is_nocase(name, "rua") && has_uri(value);
    record->testing |= span_is_nocase(name, "t") && span_is_nocase(value, "y");
    record->testing |= span_is_nocase(name, "pct") && span_to_number(value, 99, &percent);
    if (span_is_nocase(name, "psd") && (span_is_nocase(value, "y") || span_is_nocase(value, "n")))
        record->psd = to_lower(value.ptr[0]);
}

/* Several DMARC records at one name count as none. */
static struct dmarc_record record_in(const struct dns_answer *answer)
{
    struct dmarc_record record = {.p = NOT_GIVEN, .sp = NOT_GIVEN, .np = NOT_GIVEN};
    struct span text;
    struct span value;
    for (struct span rest = answer->records; dns_records_next(&rest, &text);) {
        if (!span_is_nocase(take_tag(&text, &value), "v") || !span_is(value, "DMARC1"))
            continue;
        if (record.found)
            return (struct dmarc_record){0};
        record.found = true;
        while (text.len > 0) {
            const struct span name = take_tag(&text, &value);
            read_tag(&record, name, value);
        }
    }
    record.invalid |= record.p == NOT_GIVEN;
    return record;
}

static struct span next_name(struct span name)
{
    size_t labels = 1;
    name = dns_name_parent(name);
    for (size_t i = 0; i < name.len; i++)
        if (name.ptr[i] == '.')
            labels++;
    for (; labels > MOST_PARENT_LABELS; labels--)
        name = dns_name_parent(name);
    return name;
}

static enum dmarc_status status_of(const struct dns_answer *answer)
{
    if (answer == NULL)
        return DMARC_MISSING;
    return dns_failed(answer) ? DMARC_DNS_FAILURE : DMARC_KNOWN;
}

static enum dmarc_status fetch(const struct dns_source *source, struct span domain,
                               enum dns_need need, struct dmarc_record *record)
{
    char storage[2 * DNS_NAME_MAX];
    struct strbuf text = STRBUF_ON(storage);
    struct dns_name owner;
    strbuf_adds(&text, "_dmarc.");
    strbuf_add(&text, domain);
    *record = (struct dmarc_record){0};
    if (!dns_name_set(&owner, strbuf_span(&text)))
        return DMARC_KNOWN;
    const struct dns_answer *answer = dns_lookup(source, DNS_TXT, dns_name_span(&owner), need);
    if (status_of(answer) == DMARC_KNOWN)
        *record = record_in(answer);
    return status_of(answer);
}

/* Sets `chosen` to the organizational domain's record, or else to the public suffix's. */
static enum dmarc_status walk_up(const struct dns_source *source, struct span domain,
                                 struct dmarc_record *chosen)
{
    struct dmarc_record below = {0}; /* The record of the name that is one label longer. */
    struct dmarc_record record;
    for (struct span name = next_name(domain); name.len > 0; name = next_name(name)) {
        const enum dmarc_status status = fetch(source, name, DNS_NEEDED, &record);
        while (status == DMARC_MISSING && (name = next_name(name)).len > 0)
            fetch(source, name, DNS_AHEAD, &record);
        if (status != DMARC_KNOWN)
            return status;
        if (record.found)
            *chosen = record.psd == 'y' && below.found ? below : record;
        if (record.psd != 0)
            break;
        below = record;
    }
    return DMARC_KNOWN;
}

enum dmarc_status dmarc_find(const struct dns_source *source, struct span domain,
                             enum dmarc_policy *policy)
{
    struct dns_name start;
    struct dmarc_record record = {0};
    *policy = DMARC_ABSENT;
    if (!dns_name_set_domain(&start, domain))
        return DMARC_KNOWN;
    enum dmarc_status status = fetch(source, dns_name_span(&start), DNS_NEEDED, &record);
    const bool is_own = record.found;
    if (status == DMARC_KNOWN && !is_own)
        status = walk_up(source, dns_name_span(&start), &record);
    if (status != DMARC_KNOWN || !record.found || (record.invalid && !record.has_report_address))
        return status;
    int chosen = is_own || record.sp == NOT_GIVEN ? record.p : record.sp;
    if (record.invalid) {
        chosen = DMARC_NONE;
    } else if (!is_own && record.np != NOT_GIVEN) {
        const struct dns_answer *own =
            dns_lookup(source, DNS_TXT, dns_name_span(&start), DNS_NEEDED);
        status = status_of(own);
        chosen = status == DMARC_KNOWN && own->status == DNS_NO_NAME ? record.np : chosen;
    }
    if (record.testing && chosen != DMARC_NONE)
        chosen--;
    *policy = (enum dmarc_policy)chosen;
    return status;
}
