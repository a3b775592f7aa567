#include "lib/spf/macro.h"

#include <string.h>

enum {
    MAX_PIECE = 1 << 20,
    SENDER_STORAGE = 512,
    /* Room for the longest name, a final dot, and one byte that tells whether a label was cut. */
    TAIL_SIZE = DNS_NAME_MAX + 2,
};

struct macro {
    struct span literal; /* The text that %%, %_ or %- stands for. */
    char letter;
    bool url_escaped;
    bool reversed;
    size_t parts;
    bool splits_at['_' + 1];
};

/*
 * macro-expand = ( "%{" macro-letter transformers *delimiter "}" ) / "%%" / "%_" / "%-"
 *
 * `rest` must start with the percent sign. On success, `rest` is left after the macro. On failure,
 * it is left at the bad byte.
 */
static bool take_macro(struct span *rest, enum spf_macro_place place, struct macro *macro)
{
    const char kind = (char)(rest->len > 1 ? rest->ptr[1] : '\0');
    *macro = (struct macro){.parts = SIZE_MAX};
    if (!is_one_of(kind, "{%_-"))
        return false;
    *rest = span_skip(*rest, 2);
    if (kind != '{') {
        if (kind == '%')
            macro->literal = SPAN("%");
        else if (kind == '_')
            macro->literal = SPAN(" ");
        else
            macro->literal = SPAN("%20");
        return true;
    }
    if (rest->len == 0 ||
        !is_one_of(to_lower(rest->ptr[0]), place == MACRO_IN_DOMAIN ? "slodiphv" : "slodiphvcrt"))
        return false;
    macro->letter = to_lower(rest->ptr[0]);
    macro->url_escaped = is_upper(rest->ptr[0]);
    *rest = span_skip(*rest, 1);

    const struct span digits = span_head(*rest, span_run(*rest, is_digit));
    uint64_t parts;
    if (span_to_number(digits, UINT16_MAX, &parts)) /* A larger number means all parts. */
        macro->parts = (size_t)parts;
    if (macro->parts == 0)
        return false;
    *rest = span_skip(*rest, digits.len);
    macro->reversed = span_take_nocase(rest, "r");

    macro->splits_at['.'] = span_starts(*rest, "}");
    for (; rest->len > 0 && is_one_of(rest->ptr[0], ".-+,/_="); *rest = span_skip(*rest, 1))
        macro->splits_at[(size_t)rest->ptr[0]] = true;
    return span_take(rest, "}");
}

static unsigned uses_of(char letter)
{
    unsigned uses = USES_MACRO;
    if (letter != '\0' && letter != 'd')
        uses |= USES_SENDER;
    if (letter == 's' || letter == 'l')
        uses |= USES_LOCAL_PART;
    if (letter == 'p')
        uses |= USES_CLIENT_NAME;
    return uses;
}

struct spf_macro_scan spf_macro_scan(struct span text, enum spf_macro_place place)
{
    struct spf_macro_scan scan = {.valid = true};
    struct span rest = text;
    struct macro macro;
    while (scan.valid && rest.len > 0) {
        const char c = rest.ptr[0];
        if (c == '%') {
            scan.valid = take_macro(&rest, place, &macro);
            scan.uses |= uses_of(macro.letter);
            scan.stop = text.len - rest.len;
        } else if (is_visible(c) || (c == ' ' && place == MACRO_IN_EXPLANATION)) {
            rest = span_skip(rest, 1);
        } else {
            scan.valid = false;
            scan.stop = text.len - rest.len;
        }
    }
    return scan;
}

/* The state of one expansion. */
struct expander {
    const struct spf_macro_values *values;
    size_t tail;          /* How many bytes at the end of a macro's value are needed. */
    struct strbuf sender; /* The sender's address, built at the first %{s}. */
};

static struct span value_of(char letter, struct expander *expander, struct strbuf *scratch)
{
    const struct spf_macro_values *values = expander->values;
    switch (letter) {
    case 'l':
        return values->local_part;
    case 'o':
        return values->sender_domain;
    case 'd':
        return values->domain;
    case 'h':
        return values->helo.len > 0 ? values->helo : SPAN("unknown");
    case 'p':
        return values->client_name.len > 0 ? values->client_name : SPAN("unknown");
    case 'r':
        return values->receiver.len > 0 ? values->receiver : SPAN("unknown");
    case 'v':
        return values->client->family == IP_V4 ? SPAN("in-addr") : SPAN("ip6");
    case 's':
        if (expander->sender.len == 0) {
            strbuf_add(&expander->sender, values->local_part);
            strbuf_addc(&expander->sender, '@');
            strbuf_add(&expander->sender, values->sender_domain);
        }
        return strbuf_span(&expander->sender);
    case 'i':
        ip_format_dotted(scratch, values->client, false);
        break;
    case 'c':
        ip_format(scratch, values->client);
        break;
    default:
        strbuf_add_number(scratch, (uint64_t)values->time);
    }
    return strbuf_span(scratch);
}

static bool splits(const struct macro *macro, char c)
{
    return (uint8_t)c < sizeof macro->splits_at && macro->splits_at[(uint8_t)c];
}

/*
 * Returns the parts that a number keeps, as in %{d2}. They are the rightmost parts, or the leftmost
 * parts if the macro has "r".
 */
static struct span kept_parts(const struct macro *macro, struct span value)
{
    size_t parts = 0;
    for (size_t len = 0; macro->parts != SIZE_MAX && len < value.len; len++)
        if (splits(macro, value.ptr[macro->reversed ? len : value.len - 1 - len]) &&
            ++parts == macro->parts)
            return macro->reversed ? span_head(value, len) : span_skip(value, value.len - len);
    return value;
}

static void add_forward(struct strbuf *out, const struct macro *macro, struct span text,
                        size_t tail)
{
    for (size_t i = text.len > tail ? text.len - tail : 0; i < text.len && !out->overflow; i++) {
        const char c = text.ptr[i];
        const char escaped[] = {'%', "0123456789ABCDEF"[(uint8_t)c >> 4],
                                "0123456789ABCDEF"[c & 0xf]};
        if (splits(macro, c))
            strbuf_addc(out, '.');
        else if (macro->url_escaped && !is_alnum(c) && !is_one_of(c, "-._~"))
            strbuf_add(out, (struct span){escaped, sizeof escaped});
        else
            strbuf_addc(out, c);
    }
}

static void add_reversed(struct strbuf *out, const struct macro *macro, struct span text,
                         size_t tail)
{
    /* Reversal puts the first parts last, so only the first parts are needed for the tail. */
    for (size_t len = tail; len < text.len; len++)
        if (splits(macro, text.ptr[len]))
            text.len = len;
    for (size_t start = text.len; start > 0 && !out->overflow; start--) {
        if (splits(macro, text.ptr[start - 1])) {
            add_forward(out, macro, span_skip(text, start), tail);
            strbuf_addc(out, '.');
            text.len = start - 1;
        }
    }
    add_forward(out, macro, text, tail);
}

static void add_macro(struct strbuf *out, const struct macro *macro, struct expander *expander)
{
    char storage[80];
    struct strbuf scratch = STRBUF_ON(storage);
    const struct span value = kept_parts(macro, value_of(macro->letter, expander, &scratch));
    if (macro->reversed)
        add_reversed(out, macro, value, expander->tail);
    else
        add_forward(out, macro, value, expander->tail);
    out->overflow |= expander->sender.overflow;
}

static void expand(struct span text, struct expander *expander, struct strbuf *out)
{
    struct macro macro;
    while (text.len > 0 && !out->overflow) {
        const size_t literal = span_find(text, '%');
        strbuf_add(out, span_head(text, literal));
        text = span_skip(text, literal);
        if (text.len == 0 || !take_macro(&text, MACRO_IN_EXPLANATION, &macro))
            return;
        if (macro.letter != '\0')
            add_macro(out, &macro, expander);
        else
            strbuf_add(out, macro.literal);
    }
}

void spf_macro_expand(struct span text, const struct spf_macro_values *values, struct strbuf *out)
{
    char storage[SENDER_STORAGE];
    struct expander expander = {values, SIZE_MAX, strbuf_new(storage, sizeof storage, MAX_PIECE)};
    expand(text, &expander, out);
    strbuf_free(&expander.sender);
}

/* Returns where the last run of percent signs starts. No macro crosses that position. */
static size_t last_piece(struct span spec)
{
    size_t start = span_find_last(spec, '%');
    if (start == spec.len)
        return 0;
    while (start > 0 && spec.ptr[start - 1] == '%')
        start--;
    return start;
}

enum spf_expansion spf_macro_expand_name(struct span spec, const struct spf_macro_values *values,
                                         struct dns_name *name)
{
    char tail[TAIL_SIZE];
    char storage[1024];
    struct strbuf piece = strbuf_new(storage, sizeof storage, MAX_PIECE);
    char sender[SENDER_STORAGE];
    struct expander expander = {values, sizeof tail, strbuf_new(sender, sizeof sender, MAX_PIECE)};
    size_t room = sizeof tail;
    /* Expanding from right to left avoids building the text that truncation would drop. */
    while (spec.len > 0 && room > 0 && !piece.overflow) {
        const size_t start = last_piece(spec);
        strbuf_rewind(&piece, 0);
        expand(span_skip(spec, start), &expander, &piece);
        const size_t kept = piece.len < room ? piece.len : room;
        room -= kept;
        memcpy(tail + room, piece.data + piece.len - kept, kept);
        spec.len = start;
    }
    const bool complete = !piece.overflow;
    strbuf_free(&piece);
    strbuf_free(&expander.sender);

    struct span text = {tail + room, sizeof tail - room};
    const size_t longest = span_ends(text, ".") ? DNS_NAME_MAX + 1 : DNS_NAME_MAX;
    while (text.len > longest)
        text = dns_name_parent(text);
    const bool valid = dns_name_set(name, text);
    if (!complete)
        return EXPANSION_NO_MEMORY;
    return valid ? EXPANSION_OK : EXPANSION_INVALID;
}
