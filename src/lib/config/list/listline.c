#include "lib/config/list/listline.h"

#include "lib/util/textfile.h"

/* A # starts a comment, except within the local part of an address. */
static struct span without_comment(struct span line)
{
    struct span rest = line;
    const struct span first = span_word(&rest);
    const size_t start =
        span_has(first, '@') && !span_starts(first, "#") ? span_find(first, '@') : 0;
    return span_head(line, start + span_find(span_skip(line, start), '#'));
}

struct span config_line_content(struct span line)
{
    line = textfile_trim(line);
    if (span_starts(line, "//") || span_starts(line, ";"))
        return SPAN("");
    line = textfile_trim(without_comment(line));
    while (span_ends(line, ",") || span_ends(line, ";"))
        line = textfile_trim(span_head(line, line.len - 1));
    return line;
}

static bool is_among(struct span word, const char *words)
{
    for (struct span rest = span_of(words); rest.len > 0;)
        if (span_equal_nocase(span_word(&rest), word))
            return true;
    return false;
}

/* Whether the field can be meant as an entry, rather than as a note or the name of a column. */
static bool looks_like_an_entry(struct span field, bool of_networks)
{
    field = textfile_unquote(field);
    return field.len == 0 || (span_has_any(field, of_networks ? ".:" : ".@<") &&
                              (!span_has(field, ' ') || span_has(field, '@')));
}

const char *config_line_prepare(struct span *line, bool of_networks, bool *is_access_key)
{
    struct span rest = *line;
    struct span first = SPAN("");
    struct span second;
    *is_access_key = false;
    if (of_networks && span_take(&rest, "mynetworks") && span_starts(span_trim(rest), "="))
        *line = span_skip(span_trim(rest), 1);
    if (!of_networks && span_ends(*line, ">") && span_find(*line, '<') < span_find(*line, '@'))
        *line = span_skip(*line, span_find(*line, '<')); /* Skip the display name. */
    rest = *line;
    textfile_next_field(&rest, &first);
    if (!textfile_next_field(&rest, &second))
        return NULL;
    *is_access_key = rest.len == 0 && is_among(second, "OK PERMIT");
    if (*is_access_key) {
        *line = first;
        return NULL;
    }
    if (is_among(second, "REJECT DEFER DEFER_IF_PERMIT DEFER_IF_REJECT DISCARD DUNNO HOLD WARN "
                         "INFO FILTER PREPEND REDIRECT BCC RELAY SKIP") ||
        (second.len == 3 && span_all(second, is_digit)))
        return "has an action of an access table, and only OK can be taken over; remove the line, "
               "or give it a rule of its own";
    if (span_is(second, "-"))
        return "has blanks in a range; write FIRST-LAST";
    for (rest = *line; textfile_next_field(&rest, &second);)
        if (!looks_like_an_entry(second, of_networks))
            return "has a column or word that is no entry, as in CSV with a header row or notes; "
                   "keep only the entries, with notes after #";
    return NULL;
}

static bool parse_netmask(struct span text, struct ip_network *network)
{
    const struct span address = span_cut(&text, '/');
    struct ip mask;
    if (!ip_parse_as(address, IP_V4, &network->address) || !ip_parse_as(text, IP_V4, &mask))
        return false;
    for (network->prefix = 0; network->prefix <= 32; network->prefix++) {
        const struct ip ones =
            ip_network_first(&(struct ip_network){{IP_V4, {255, 255, 255, 255}}, network->prefix});
        if (ip_equal(&ones, &mask))
            return true;
    }
    return false;
}

/* In an access table, 192.0.2 is 192.0.2.0/24, and 2001:db8 is 2001:db8::/32. */
static bool parse_first_parts(struct span text, struct ip_network *network)
{
    char storage[2 * IP_TEXT_SIZE];
    struct strbuf whole = STRBUF_ON(storage);
    const bool is_v6 = span_has(text, ':');
    const char separator = is_v6 ? ':' : '.';
    unsigned parts = 1;
    for (size_t i = 0; i < text.len; i++)
        if (text.ptr[i] == separator)
            parts++;
    strbuf_add(&whole, text);
    for (unsigned i = parts; i < (is_v6 ? 8 : 4); i++)
        strbuf_adds(&whole, is_v6 ? ":0" : ".0");
    strbuf_addf(&whole, "/%u", parts * (is_v6 ? 16 : 8));
    return !whole.overflow && ip_parse_network(strbuf_span(&whole), network);
}

bool config_line_parse_range(struct span text, bool is_access_key, struct ip_range *range,
                             struct ip_network *network)
{
    if (ip_parse_network(text, network) || parse_netmask(text, network) ||
        (is_access_key && parse_first_parts(text, network))) {
        *range = (struct ip_range){ip_network_first(network), ip_network_last(network)};
        return true;
    }
    network->address.family = IP_NONE;
    const struct span first = span_cut(&text, '-');
    return ip_parse(first, &range->first) && ip_parse(text, &range->last) &&
           range->first.family == range->last.family &&
           ip_compare(&range->first, &range->last) <= 0;
}
