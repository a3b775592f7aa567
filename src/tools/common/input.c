#include "tools/common/input.h"

#include "lib/dns/answer.h"
#include "lib/util/textfile.h"

static struct span trim(struct span text)
{
    text = textfile_trim(text);
    while (span_ends(text, ",") || span_ends(text, ";"))
        text.len--;
    return span_starts(text, "\"") ? text : textfile_unquote(text);
}

bool input_address(struct span text, struct ip *ip)
{
    text = trim(text);
    if (!span_take_nocase(&text, "client="))
        span_take_nocase(&text, "client-ip=");
    span_unwrap(&text, '"', '"');
    const size_t close = span_find_last(text, ']');
    if (close + 1 == text.len || span_starts(span_skip(text, close), "]:"))
        text = span_skip(span_head(text, close + 1), span_find(text, '['));
    return ip_parse(text, ip);
}

struct span input_sender(struct arena *arena, struct span text)
{
    static const char *const labels[] = {"MAIL FROM:", "mailto:", "envelope-from=", "from="};
    text = trim(text);
    for (size_t i = 0; i < COUNT_OF(labels) && !span_take_nocase(&text, labels[i]); i++)
        continue;
    text = trim(text);
    if (span_ends(text, ">\""))
        span_unwrap(&text, '"', '"'); /* A spreadsheet quotes a sender that has a display name. */
    const size_t open = span_find(text, '<');
    const size_t close = span_find_last(text, '>');
    /* A display name may precede the angle brackets, and parameters of MAIL may follow them. */
    if (open < close && close < text.len && !span_has(span_head(text, open), '@') &&
        !span_has(span_skip(text, close), '"'))
        text = span_skip(span_head(text, close), open + 1);
    else
        span_unwrap(&text, '"', '"');
    if (text.len > 0 && !span_has_any(text, "@<>%!"))
        text = span_of(arena_printf(arena, "postmaster@%.*s", SPAN_ARG(text)));
    return text;
}

bool input_domain(struct span text, struct dns_name *domain)
{
    struct arena arena = {0};
    const bool valid =
        dns_name_set(domain, mailbox_parse(&arena, input_sender(&arena, text), NULL).domain);
    arena_free(&arena);
    return valid;
}

struct span input_helo(struct span text)
{
    text = trim(text);
    span_take_nocase(&text, "helo=");
    span_unwrap(&text, '"', '"');
    span_unwrap(&text, '<', '>');
    return span_is(text, "-") ? SPAN("") : text;
}

/* `rest` starts after the opening quote. */
static bool take_string(struct span *rest, struct strbuf *record)
{
    while (rest->len > 0 && !span_starts(*rest, "\"")) {
        uint64_t byte;
        if (span_take(rest, "\\") && rest->len >= 3 &&
            span_to_number(span_head(*rest, 3), UINT8_MAX, &byte)) {
            strbuf_addc(record, (char)byte);
            *rest = span_skip(*rest, 3);
        } else {
            strbuf_add(record, span_head(*rest, 1));
            *rest = span_skip(*rest, 1);
        }
    }
    return span_take(rest, "\"");
}

/*
 * Moves `rest` to the first quote. Fails unless the quote starts the text or follows the record
 * type, as dig or host prints it. An opening parenthesis may stand before the quote.
 */
static bool find_strings(struct span *rest, bool *in_parentheses)
{
    const size_t quote = span_find(*rest, '"');
    struct span before = span_trim(span_head(*rest, quote));
    *in_parentheses = span_ends(before, "(");
    if (*in_parentheses)
        before = span_trim(span_head(before, before.len - 1));
    if (quote == rest->len ||
        !(before.len == 0 || span_ends_nocase(before, " TXT") ||
          span_ends_nocase(before, "\tTXT") || span_ends_nocase(before, " descriptive text")))
        return false;
    *rest = span_skip(*rest, quote);
    return true;
}

/* A record ends at the end of its line. A record in parentheses ends at the closing one. */
static bool take_strings(struct span *rest, bool in_parentheses, struct strbuf *record,
                         bool *has_long_string)
{
    while (span_take(rest, "\"")) {
        const size_t before = record->len;
        if (!take_string(rest, record))
            return false;
        *has_long_string |= record->len - before > DNS_STRING_MAX;
        const struct span gap = span_head(*rest, span_run(*rest, is_space));
        *rest = span_skip(*rest, gap.len);
        if (in_parentheses ? span_take(rest, ")") : span_has(gap, '\n'))
            break;
    }
    return true;
}

const char *input_record(struct span text, struct strbuf *records, bool *has_long_string)
{
    const char *mistake = NULL;
    bool in_parentheses;
    while (mistake == NULL && find_strings(&text, &in_parentheses)) {
        struct strbuf record = strbuf_growing(records->limit);
        if (!take_strings(&text, in_parentheses, &record, has_long_string))
            mistake = "a quote is never closed";
        dns_records_add(records, strbuf_span(&record));
        strbuf_free(&record);
    }
    if (records->len == 0) {
        /* A leading space is kept: in a published record it is a mistake worth finding. */
        while (span_ends(text, "\n") || span_ends(text, "\r"))
            text.len--;
        span_unwrap(&text, '\'', '\'');
        dns_records_add(records, text);
        *has_long_string = text.len > DNS_STRING_MAX;
    } else if (mistake == NULL && span_trim(text).len > 0) {
        mistake =
            "there is text outside the quotes; give the record bare, or all in quoted strings";
    }
    return records->overflow ? "it is longer than a DNS reply can be" : mistake;
}
