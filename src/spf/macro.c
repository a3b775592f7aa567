#include "spf/macro.h"

#include <string.h>

enum {
    MAX_PIECE = 1 << 20,
    /* Room for the longest name, a final dot, and one byte that tells whether a label was cut. */
    TAIL_SIZE = DNS_NAME_MAX + 2,
};

struct macro {
    struct span literal; /* for %%, %_ and %- */
    char letter;
    bool url_escaped;
    bool reversed;
    size_t parts;
    bool splits_at['_' + 1];
};

/*
 * macro-expand = ( "%{" macro-letter transformers *delimiter "}" ) / "%%" / "%_" / "%-"
 * Leaves `rest` after the macro, or on failure at the bad byte.
 */
static bool take_macro(struct span *rest, enum spf_macro_place place, struct macro *macro)
{
    static const char *const escapes[][2] = {{"%%", "%"}, {"%_", " "}, {"%-", "%20"}};
    *macro = (struct macro){.parts = SIZE_MAX};
    for (size_t i = 0; i < COUNT_OF(escapes); i++) {
        if (span_take(rest, escapes[i][0])) {
            macro->literal = span_of(escapes[i][1]);
            return true;
        }
    }
    if (!span_take(rest, "%{") || rest->len == 0 ||
        !is_one_of(to_lower(rest->ptr[0]), place == MACRO_IN_DOMAIN ? "slodiphv" : "slodiphvcrt"))
        return false;
    macro->letter = to_lower(rest->ptr[0]);
    macro->url_escaped = is_upper(rest->ptr[0]);
    *rest = span_skip(*rest, 1);

    const struct span digits = span_head(*rest, span_run(*rest, is_digit));
    uint64_t parts;
    if (span_to_number(digits, UINT16_MAX, &parts)) /* a larger number means all parts */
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

static struct span value_of(char letter, const struct spf_macro_values *values,
                            struct strbuf *scratch)
{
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
        strbuf_add(scratch, values->local_part);
        strbuf_addc(scratch, '@');
        strbuf_add(scratch, values->sender_domain);
        break;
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

/* The parts that a number, as in %{d2}, keeps: the rightmost, or with "r" the leftmost. */
static struct span kept_parts(const struct macro *macro, struct span value)
{
    size_t parts = 0;
    for (size_t len = 0; len < value.len; len++)
        if (splits(macro, value.ptr[macro->reversed ? len : value.len - 1 - len]) &&
            ++parts == macro->parts)
            return macro->reversed ? span_head(value, len) : span_skip(value, value.len - len);
    return value;
}

static void add_forward(struct strbuf *out, const struct macro *macro, struct span text)
{
    for (size_t i = 0; i < text.len; i++) {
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

static void add_reversed(struct strbuf *out, const struct macro *macro, struct span text)
{
    for (size_t start = text.len; start > 0; start--) {
        if (splits(macro, text.ptr[start - 1])) {
            add_forward(out, macro, span_skip(text, start));
            strbuf_addc(out, '.');
            text.len = start - 1;
        }
    }
    add_forward(out, macro, text);
}

static void add_macro(struct strbuf *out, const struct macro *macro,
                      const struct spf_macro_values *values)
{
    char storage[512];
    struct strbuf scratch = strbuf_new(storage, sizeof storage, MAX_PIECE);
    const struct span value = kept_parts(macro, value_of(macro->letter, values, &scratch));
    if (macro->reversed)
        add_reversed(out, macro, value);
    else
        add_forward(out, macro, value);
    out->overflow |= scratch.overflow;
    strbuf_free(&scratch);
}

void spf_macro_expand(struct span text, const struct spf_macro_values *values, struct strbuf *out)
{
    struct macro macro;
    while (text.len > 0 && !out->overflow) {
        const size_t literal = span_find(text, '%');
        strbuf_add(out, span_head(text, literal));
        text = span_skip(text, literal);
        if (!take_macro(&text, MACRO_IN_EXPLANATION, &macro))
            return;
        if (macro.letter != '\0')
            add_macro(out, &macro, values);
        else
            strbuf_add(out, macro.literal);
    }
}

/* Where the last run of percent signs starts. No macro straddles that place. */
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
    size_t room = sizeof tail;
    /* From right to left, so that what truncation would drop is never made. */
    while (spec.len > 0 && room > 0 && !piece.overflow) {
        const size_t start = last_piece(spec);
        strbuf_rewind(&piece, 0);
        spf_macro_expand(span_skip(spec, start), values, &piece);
        const size_t kept = piece.len < room ? piece.len : room;
        room -= kept;
        memcpy(tail + room, piece.data + piece.len - kept, kept);
        spec.len = start;
    }
    const bool complete = !piece.overflow;
    strbuf_free(&piece);

    struct span text = {tail + room, sizeof tail - room};
    const size_t longest = (size_t)DNS_NAME_MAX + span_ends(text, ".");
    while (text.len > longest)
        text = dns_name_parent(text);
    const bool valid = dns_name_set(name, text);
    if (!complete)
        return EXPANSION_NO_MEMORY;
    return valid ? EXPANSION_OK : EXPANSION_INVALID;
}
