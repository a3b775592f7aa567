#include "lib/mail/authres.h"

#include "lib/dns/name.h"
#include "lib/util/escape.h"

enum { MAX_CANDIDATE = 1024, MAX_CONVERSIONS = 64 };

/* Spaces, controls and invisible marks, which a reader may strip or not show. */
static bool is_blank_code_point(uint32_t c)
{
    return c <= 0xA0 || c == 0xAD || c == 0x1680 || c == 0x180E || (c >= 0x2000 && c <= 0x200F) ||
           (c >= 0x2028 && c <= 0x202F) || (c >= 0x205F && c <= 0x206F) || c == 0x3000 ||
           c == 0xFEFF;
}

/* The length of the character that starts `text` if it may be part of a name, or else 0. */
static size_t name_character(struct span text)
{
    uint32_t code_point = 0;
    if (text.len > 0 && is_ascii(text.ptr[0]))
        return is_alnum(text.ptr[0]) || span_has(SPAN(".-_"), text.ptr[0]);
    const size_t length = utf8_decode(text, &code_point);
    return is_blank_code_point(code_point) ? 0 : length;
}

/* `text` starts with the opening parenthesis. */
static struct span after_comment(struct span text)
{
    size_t depth = 0;
    for (size_t i = 0; i < text.len; i++) {
        if (text.ptr[i] == '\\')
            i++;
        else if (text.ptr[i] == '(')
            depth++;
        else if (text.ptr[i] == ')' && --depth == 0)
            return span_skip(text, i + 1);
    }
    return span_skip(text, text.len);
}

struct scanner {
    struct span rest;
    bool quoted;
    bool needs_conversion; /* The name is not ASCII. */
    struct strbuf name;    /* The name characters so far, with all else left out. */
};

/* Adds the next run of name characters. Fails at the end of the identifier. */
static bool add_run(struct scanner *scanner)
{
    struct span *rest = &scanner->rest;
    while (rest->len > 0 && name_character(*rest) == 0) {
        const char c = rest->ptr[0];
        if (c == ';' && !scanner->quoted)
            return false;
        if (c == '(' && !scanner->quoted) {
            *rest = after_comment(*rest);
            continue;
        }
        if (c == '"')
            scanner->quoted = !scanner->quoted;
        *rest = span_skip(*rest, 1);
        if (c == '\\' && name_character(*rest) == 0)
            *rest = span_skip(*rest, 1);
    }
    size_t run = 0;
    for (size_t length; (length = name_character(span_skip(*rest, run))) > 0;)
        run += length;
    strbuf_add(&scanner->name, span_head(*rest, run));
    scanner->needs_conversion |= !span_all(span_head(*rest, run), is_ascii);
    *rest = span_skip(*rest, run);
    return run > 0 && !scanner->name.overflow;
}

static bool to_name(const struct scanner *scanner, struct dns_name *name,
                    struct authres_conversions *conversions)
{
    const bool is_valid = dns_name_set_idn(name, strbuf_span(&scanner->name));
    conversions->out_of_memory |= name->out_of_memory;
    return is_valid;
}

bool authres_bears_id(struct span value, struct span authserv_id,
                      struct authres_conversions *conversions)
{
    char storage[MAX_CANDIDATE];
    struct scanner scanner = {.rest = authserv_id, .name = STRBUF_ON(storage)};
    struct dns_name ours;
    struct dns_name theirs;
    /* An encoded word is not legal here, and a reader that decodes it could find anything. */
    if (span_starts(span_trim(value), "=?"))
        return true;
    while (add_run(&scanner))
        continue;
    if (!to_name(&scanner, &ours, conversions))
        return false;

    /* Readers of this header differ on where the identifier ends, so compare at each place. */
    scanner = (struct scanner){.rest = value, .name = STRBUF_ON(storage)};
    while (add_run(&scanner)) {
        /* ASCII text that is longer than our name and its final dot cannot become our name. */
        if (!scanner.needs_conversion && scanner.name.len > ours.len + 1U)
            return false;
        if (scanner.needs_conversion && ++conversions->count > MAX_CONVERSIONS)
            return true;
        if (to_name(&scanner, &theirs, conversions) &&
            span_equal(dns_name_span(&theirs), dns_name_span(&ours)))
            return true;
    }
    /* Conversion drops some characters, so text that is too much to convert may still be ours. */
    return scanner.name.overflow && scanner.needs_conversion;
}
