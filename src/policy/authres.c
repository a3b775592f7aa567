#include "policy/authres.h"

#include "dns/name.h"

enum { MAX_CANDIDATE = 1024, MAX_CONVERSIONS = 16 };

static bool is_name_character(char c)
{
    return is_alnum(c) || !is_ascii(c) || c == '.' || c == '-' || c == '_';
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
    struct strbuf name; /* the name characters so far, with all else left out */
};

/* Adds the next run of name characters. Fails at the end of the identifier. */
static bool add_run(struct scanner *scanner)
{
    struct span *rest = &scanner->rest;
    while (rest->len > 0 && !is_name_character(rest->ptr[0])) {
        const char c = rest->ptr[0];
        if (c == ';' && !scanner->quoted)
            return false;
        if (c == '(' && !scanner->quoted) {
            *rest = after_comment(*rest);
            continue;
        }
        scanner->quoted ^= c == '"';
        *rest = span_skip(*rest,
                          c == '\\' && rest->len > 1 && !is_name_character(rest->ptr[1]) ? 2 : 1);
    }
    const struct span run = span_head(*rest, span_run(*rest, is_name_character));
    strbuf_add(&scanner->name, run);
    *rest = span_skip(*rest, run.len);
    return run.len > 0 && !scanner->name.overflow;
}

bool authres_bears_id(struct span value, struct span authserv_id)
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
    if (!dns_name_set_idn(&ours, strbuf_span(&scanner.name)))
        return false;

    /* Programs that read this header differ on where the identifier ends, so compare at each place.
     */
    scanner = (struct scanner){.rest = value, .name = STRBUF_ON(storage)};
    for (unsigned conversions = 0; conversions < MAX_CONVERSIONS && add_run(&scanner);) {
        const struct span candidate = strbuf_span(&scanner.name);
        if (dns_name_set_idn(&theirs, candidate) &&
            span_equal(dns_name_span(&theirs), dns_name_span(&ours)))
            return true;
        conversions += !span_all(candidate, is_ascii);
    }
    return false;
}
