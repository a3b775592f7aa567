#include "lib/config/template.h"

const char *const config_placeholder_names[] = {"result", "identity", "domain",      "sender", "ip",
                                                "helo",   "receiver", "explanation", "problem"};

/*
 * Returns the text before the next placeholder, and sets `placeholder` to that placeholder with its
 * braces. Both are taken off `rest`.
 */
static struct span take_literal(struct span *rest, struct span *placeholder)
{
    const struct span literal = span_head(*rest, span_find(*rest, '{'));
    *rest = span_skip(*rest, literal.len);
    *placeholder = span_head(*rest, span_find(*rest, '}') + 1);
    *rest = span_skip(*rest, placeholder->len);
    return literal;
}

static int index_of(struct span placeholder)
{
    return span_unwrap(&placeholder, '{', '}')
               ? span_index_nocase(placeholder, config_placeholder_names, PLACEHOLDER_COUNT)
               : -1;
}

bool config_template_find_mistake(struct span text, struct span *mistake)
{
    while (text.len > 0) {
        take_literal(&text, mistake);
        if (mistake->len > 0 && index_of(*mistake) < 0)
            return true;
    }
    return false;
}

bool config_template_uses(struct span text, enum placeholder wanted)
{
    while (text.len > 0) {
        struct span placeholder;
        take_literal(&text, &placeholder);
        if (index_of(placeholder) == (int)wanted)
            return true;
    }
    return false;
}

void config_template_expand(struct strbuf *out, struct span text,
                            const struct span values[PLACEHOLDER_COUNT])
{
    while (text.len > 0) {
        struct span placeholder;
        strbuf_add(out, take_literal(&text, &placeholder));
        const int index = index_of(placeholder);
        for (size_t i = 0; index >= 0 && i < values[index].len && !out->overflow; i++)
            strbuf_addc(out,
                        (char)(is_printable(values[index].ptr[i]) ? values[index].ptr[i] : '?'));
    }
}
