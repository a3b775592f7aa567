#include "lib/dns/name.h"

#include <errno.h>
#include <idn2.h>

/* Four bytes of UTF-8 for each character of the longest name. */
enum { MAX_UNICODE_NAME = 1024 };

static bool invalid(struct dns_name *name)
{
    name->len = 0;
    name->out_of_memory = false;
    name->text[0] = '\0';
    return false;
}

bool dns_name_set(struct dns_name *name, struct span text)
{
    size_t label = 0;
    if (text.len > 0 && text.ptr[text.len - 1] == '.')
        text.len--;
    if (text.len > DNS_NAME_MAX)
        return invalid(name);
    for (size_t i = 0; i < text.len; i++) {
        const char c = text.ptr[i];
        if (c == '\0' || (c == '.' && label == 0) || (c != '.' && label == DNS_LABEL_MAX))
            return invalid(name);
        label = c == '.' ? 0 : label + 1;
        name->text[i] = to_lower(c);
    }
    if (label == 0)
        return invalid(name);
    name->len = (uint8_t)text.len;
    name->out_of_memory = false;
    name->text[text.len] = '\0';
    return true;
}

/* libidn2 reports some failed allocations as mistakes in the name. Only errno shows those. */
static bool convert(struct dns_name *name, const char *unicode, int rules)
{
    uint8_t *ascii = NULL;
    errno = 0;
    const int status = idn2_lookup_u8((const uint8_t *)unicode, &ascii, IDN2_NFC_INPUT | rules);
    if (status != IDN2_OK) {
        invalid(name);
        name->out_of_memory = status == IDN2_MALLOC || errno == ENOMEM;
        return false;
    }
    dns_name_set(name, span_of((const char *)ascii));
    idn2_free(ascii);
    return true;
}

bool dns_name_set_idn(struct dns_name *name, struct span text)
{
    if (span_all(text, is_ascii))
        return dns_name_set(name, text);
    char storage[MAX_UNICODE_NAME];
    struct strbuf unicode = STRBUF_ON(storage);
    strbuf_add(&unicode, text);
    if (unicode.overflow || span_has(text, '\0'))
        return invalid(name);
    /*
     * IDNA 2008 is tried first. Some registered names, such as names with symbols, exist only under
     * the older rules.
     */
    if (!convert(name, storage, IDN2_NONTRANSITIONAL) && !name->out_of_memory)
        convert(name, storage, IDN2_TRANSITIONAL);
    return name->len > 0;
}

bool dns_name_is_domain(const struct dns_name *name)
{
    const struct span text = dns_name_span(name);
    const struct span top = span_skip(text, span_find_last(text, '.') + 1);
    return !span_all(top, is_digit) && text.ptr[0] != '[' && span_all(text, is_visible);
}

static bool is_plain(char c)
{
    return is_alnum(c) || c == '.' || c == '-' || c == '_';
}

bool dns_name_is_plain(struct span name)
{
    return name.len > 0 && span_all(name, is_plain);
}

bool dns_name_within(struct span name, struct span ancestor)
{
    if (name.len > ancestor.len && name.ptr[name.len - ancestor.len - 1] == '.')
        name = span_skip(name, name.len - ancestor.len);
    return span_equal(name, ancestor);
}

struct span dns_name_parent(struct span name)
{
    span_cut(&name, '.');
    return name;
}

/* Under many country codes, names are registered below one of these labels, as in co.uk. */
static bool is_public_second_label(struct span label)
{
    static const char *const labels[] = {
        "ac",  "ad",   "asn", "asso", "biz",    "co",   "com", "ed",    "edu", "firm",
        "gen", "go",   "gob", "gouv", "gov",    "govt", "gr",  "gv",    "id",  "in",
        "ind", "info", "k12", "lg",   "ltd",    "me",   "mil", "ne",    "net", "nhs",
        "nom", "or",   "org", "plc",  "police", "priv", "sch", "school"};
    return span_index_nocase(label, labels, COUNT_OF(labels)) >= 0;
}

struct span dns_name_registered(struct span name)
{
    struct span longer = name;
    while (span_has(dns_name_parent(name), '.')) {
        longer = name;
        name = dns_name_parent(name);
    }
    const bool is_public_suffix = dns_name_parent(name).len == 2 &&
                                  is_public_second_label(span_head(name, span_find(name, '.')));
    return is_public_suffix ? longer : name;
}
