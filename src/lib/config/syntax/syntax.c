#include "lib/config/syntax/syntax.h"

#include "lib/config/syntax/diagnose.h"

enum {
    MAX_GUARDED = 256 << 20,
    MAX_GROUP = 256, /* libconfig needs quadratic time for the names of a group */
};

struct guard {
    struct lexer lexer;
    struct strbuf out;
    unsigned out_line;
    /* Where the latest setting or list entry starts in `out`, in case it must be left out. */
    size_t entry_start;
    unsigned entry_line;
};

static void write_token(struct guard *guard, struct span text)
{
    for (; guard->out_line < guard->lexer.token.line; guard->out_line++)
        strbuf_addc(&guard->out, '\n');
    strbuf_addc(&guard->out, ' ');
    strbuf_add(&guard->out, text);
}

/* A list's commas are written here, before an entry, so that spare ones are left out. */
static void begin_entry(struct guard *guard)
{
    guard->entry_start = guard->out.len;
    guard->entry_line = guard->out_line;
    if (config_lexer_in_list(&guard->lexer) && guard->lexer.previous.kind == TOKEN_SEPARATOR &&
        !span_ends(strbuf_span(&guard->out), "("))
        strbuf_addc(&guard->out, ',');
}

/* Takes the setting or list entry out again, so that the mistakes after it are found too. */
static void refuse_value(struct guard *guard)
{
    config_diagnose_value(&guard->lexer);
    if (!guard->out.overflow)
        strbuf_rewind(&guard->out, guard->entry_start);
    guard->out_line = guard->entry_line;
}

static void guard_string(struct guard *guard)
{
    write_token(guard, SPAN(""));
    for (struct span rest = guard->lexer.token.text; rest.len > 0;) {
        const struct span piece = span_head(rest, span_starts(rest, "\\") ? 2 : 1);
        const char last = piece.ptr[piece.len - 1];
        if ((is_control(last) && last != '\t') || span_starts_nocase(rest, "\\x0") ||
            span_starts_nocase(rest, "\\x1")) {
            refuse_value(guard);
            return;
        }
        /* Version 1.5 keeps these escapes as they stand; later ones make control characters. */
        strbuf_adds(&guard->out, piece.len == 2 && is_one_of(last, "abv") ? "\\" : "");
        strbuf_add(&guard->out, piece);
        rest = span_skip(rest, piece.len);
    }
}

static void guard_literal(struct guard *guard)
{
    const struct span text = guard->lexer.token.text;
    write_token(guard, text);
    /* Without the suffix, version 1.5 keeps the low 32 bits of an integer. */
    if (is_digit(text.ptr[text.len - 1]) && !span_has(text, '.'))
        strbuf_addc(&guard->out, 'L');
}

static void guard_token(struct guard *guard)
{
    struct lexer *lexer = &guard->lexer;
    const struct token *token = &lexer->token;
    const bool in_list = config_lexer_in_list(lexer);
    switch (token->kind) {
    case TOKEN_LITERAL:
        guard_literal(guard);
        break;
    case TOKEN_UNQUOTED:
        refuse_value(guard);
        break;
    case TOKEN_STRING:
        guard_string(guard);
        break;
    case TOKEN_OPEN:
        write_token(guard, span_is(token->text, "{") ? SPAN("{") : SPAN("("));
        break;
    case TOKEN_CLOSE:
        /* Not on its own line, or libconfig would give that line to the string before it. */
        strbuf_addc(&guard->out, in_list ? ')' : '}');
        break;
    case TOKEN_SEPARATOR:
        /* Settings need none between them. One that is out of place is for libconfig to refuse. */
        if (in_list ? span_is(token->text, ";")
                    : lexer->previous.kind == TOKEN_NAME || lexer->previous.kind == TOKEN_ASSIGN)
            write_token(guard, token->text);
        break;
    default:
        write_token(guard, token->text);
    }
}

static void guard_text(struct guard *guard)
{
    struct lexer *lexer = &guard->lexer;
    while (config_lexer_next(lexer)) {
        const enum token_kind kind = lexer->token.kind;
        if (kind == TOKEN_NAME ||
            (config_lexer_in_list(lexer) && kind != TOKEN_SEPARATOR && kind != TOKEN_CLOSE))
            begin_entry(guard);
        /* libconfig joins a string to the one before it, and leaks one that it cannot place. */
        if (kind == TOKEN_STRING)
            config_diagnose_order(lexer);
        if (lexer->brackets[lexer->depth].names > MAX_GROUP)
            config_lexer_fail(lexer, lexer->token.line,
                              "more than the limit of %d settings in one group", MAX_GROUP);
        if (!lexer->failed)
            guard_token(guard);
    }
}

bool config_syntax_parse(struct span text, config_t *tree, struct config_report *report)
{
    struct guard guard = {.out = strbuf_growing(MAX_GUARDED), .out_line = 1};
    bool parsed = false;
    config_init(tree);
    config_lexer_start(&guard.lexer, text, report);
    guard_text(&guard);
    if (guard.out.overflow) {
        config_report_error(report, 0, "out of memory");
    } else if (!guard.lexer.failed) {
        parsed = config_read_string(tree, strbuf_text(&guard.out)) == CONFIG_TRUE;
        if (!parsed)
            config_diagnose_text(text, (unsigned)config_error_line(tree), config_error_text(tree),
                                 report);
    }
    strbuf_free(&guard.out);
    return parsed;
}

struct span config_syntax_find_string(struct span text, const char *name)
{
    struct lexer lexer;
    /* After a mistake that ends the lexer, it starts afresh on the next line. */
    while (text.len > 0) {
        config_lexer_start(&lexer, text, NULL);
        while (config_lexer_next(&lexer))
            if (lexer.token.kind == TOKEN_STRING && span_is(lexer.brackets[lexer.depth].name, name))
                return lexer.token.text;
        for (unsigned line = 0; line < lexer.line; line++)
            span_cut(&text, '\n');
    }
    return SPAN("");
}
