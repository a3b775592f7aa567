#include "cli/paste.h"

#include "util/textfile.h"

static struct span trim(struct span text)
{
    text = textfile_trim(text);
    while (span_ends(text, ",") || span_ends(text, ";"))
        text.len--;
    return text;
}

bool paste_address(struct span text, struct ip *ip)
{
    text = trim(text);
    if (span_ends(text, "]") || span_ends(text, "]:"))
        text = span_skip(span_head(text, span_find_last(text, ']') + 1), span_find(text, '['));
    return ip_parse(text, ip);
}

struct mailbox paste_sender(struct arena *arena, struct span text)
{
    text = trim(text);
    if (!span_take(&text, "MAIL FROM:"))
        span_take(&text, "mailto:");
    const size_t bracket = span_find(text, '<');
    if (span_ends(text, ">") && bracket < text.len && !span_has(span_head(text, bracket), '@'))
        text = span_skip(text, bracket);
    if (text.len > 0 && !span_has_any(text, "@<>%!"))
        text = span_of(arena_printf(arena, "postmaster@%.*s", SPAN_ARG(text)));
    return mailbox_parse(arena, text, NULL);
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

/* Where the quoted strings start, after a name, TTL, class and type if dig's whole line is there.
 */
static size_t first_string(struct span text)
{
    const size_t quote = span_find(text, '"');
    struct span before = span_trim(span_head(text, quote));
    before = span_trim(span_head(before, before.len - span_ends(before, "(")));
    return before.len == 0 || span_ends(before, " TXT") || span_ends(before, "\tTXT") ? quote
                                                                                      : text.len;
}

const char *paste_record(struct span text, struct strbuf *record)
{
    struct span rest = span_skip(text, first_string(text));
    if (rest.len == 0) {
        /* A leading space is kept: in a published record it is a mistake worth finding. */
        while (span_ends(text, "\n") || span_ends(text, "\r"))
            text.len--;
        span_unwrap(&text, '\'', '\'');
        strbuf_add(record, text);
    }
    while (span_take(&rest, "\"")) {
        if (!take_string(&rest, record))
            return "a quote is never closed";
        rest = span_trim(rest);
    }
    if (rest.len > 0 && !span_is(rest, ")"))
        return "there is text outside the quotes; give the record bare, or all in quoted strings";
    return record->overflow ? "it is longer than a DNS record can be" : NULL;
}
