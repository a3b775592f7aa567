#include "tools/common/shell.h"

/* A byte takes at most this many characters, as in '"$(printf '\377')"'. */
enum { MAX_GROWTH = 32 };

static bool needs_no_quotes(char c)
{
    return is_alnum(c) || is_one_of(c, "@+:,./_-");
}

/* Adds the byte within single quotes, which it may leave and enter again. */
static void add_quoted(struct strbuf *out, char c)
{
    if (c == '\'')
        strbuf_adds(out, "'\\''");
    else if (c == '\0')
        strbuf_addc(out, '?');
    else if (c == '\n') /* A substitution drops a final line feed, so IFS's own is used. */
        strbuf_adds(out, "'\"${IFS#??}\"'");
    else if (!is_printable(c))
        strbuf_addf(out, "'\"$(printf '\\%03o')\"'", (unsigned char)c);
    else
        strbuf_addc(out, c);
}

const char *shell_word(struct arena *arena, struct span text)
{
    if (text.len > 0 && span_all(text, needs_no_quotes))
        return arena_copy(arena, text).ptr;
    struct strbuf inside = strbuf_growing(MAX_GROWTH * text.len + 1);
    for (size_t i = 0; i < text.len; i++)
        add_quoted(&inside, text.ptr[i]);
    const char *word = arena_join(arena, SPAN("'"), strbuf_span(&inside), SPAN("'")).ptr;
    arena->failed |= inside.overflow;
    strbuf_free(&inside);
    return word;
}
