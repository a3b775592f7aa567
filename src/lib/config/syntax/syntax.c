#include "lib/config/syntax/syntax.h"

#include "lib/config/syntax/diagnose.h"

#include <stdlib.h>

enum {
    MAX_REWRITTEN = 256 << 20,
    /* Generous bounds on what libconfig allocates: for each token, and apart from the text. */
    ROOM_PER_TOKEN = 192,
    ROOM_FOR_PARSER = 1 << 20,
    MAX_GROUP = 256, /* libconfig needs quadratic time for the names of a group. */
};

struct rewriter {
    struct lexer lexer;
    struct strbuf out;
    unsigned out_line;
    size_t tokens;
    /* Where the latest setting or list entry starts in `out`, in case it must be left out. */
    size_t entry_start;
    unsigned entry_line;
};

static void write_token(struct rewriter *rewriter, struct span text)
{
    for (; rewriter->out_line < rewriter->lexer.token.line; rewriter->out_line++)
        strbuf_addc(&rewriter->out, '\n');
    strbuf_addc(&rewriter->out, ' ');
    strbuf_add(&rewriter->out, text);
    rewriter->tokens++;
}

/* The comma of a list is written here, before the entry, so that spare commas are left out. */
static void begin_entry(struct rewriter *rewriter)
{
    rewriter->entry_start = rewriter->out.len;
    rewriter->entry_line = rewriter->out_line;
    if (config_lexer_in_list(&rewriter->lexer) &&
        rewriter->lexer.previous.kind == TOKEN_SEPARATOR &&
        !span_ends(strbuf_span(&rewriter->out), "("))
        strbuf_addc(&rewriter->out, ',');
}

/*
 * Reports the value, and removes its setting or list entry from the output. libconfig can then
 * parse the rest, so that later mistakes are found too.
 */
static void refuse_value(struct rewriter *rewriter)
{
    config_diagnose_value(&rewriter->lexer);
    if (!rewriter->out.overflow)
        strbuf_rewind(&rewriter->out, rewriter->entry_start);
    rewriter->out_line = rewriter->entry_line;
}

static void rewrite_string(struct rewriter *rewriter)
{
    write_token(rewriter, SPAN(""));
    for (struct span rest = rewriter->lexer.token.text; rest.len > 0;) {
        const struct span piece = span_head(rest, span_starts(rest, "\\") ? 2 : 1);
        const char last = piece.ptr[piece.len - 1];
        if ((is_control(last) && last != '\t') || span_starts_nocase(rest, "\\x0") ||
            span_starts_nocase(rest, "\\x1")) {
            refuse_value(rewriter);
            return;
        }
        /*
         * libconfig 1.5 keeps \a, \b and \v as written, but later versions turn them into control
         * characters. A doubled backslash makes every version keep them.
         */
        strbuf_adds(&rewriter->out, piece.len == 2 && is_one_of(last, "abv") ? "\\" : "");
        strbuf_add(&rewriter->out, piece);
        rest = span_skip(rest, piece.len);
    }
}

static void rewrite_literal(struct rewriter *rewriter)
{
    const struct span text = rewriter->lexer.token.text;
    write_token(rewriter, text);
    /* Without the suffix L, libconfig 1.5 keeps only the low 32 bits of an integer. */
    if (is_digit(text.ptr[text.len - 1]) && !span_has(text, '.'))
        strbuf_addc(&rewriter->out, 'L');
}

static bool separator_is_misplaced(const struct lexer *lexer)
{
    if (config_lexer_in_list(lexer))
        return span_is(lexer->token.text, ";");
    return lexer->previous.kind == TOKEN_NAME || lexer->previous.kind == TOKEN_ASSIGN;
}

static void rewrite_token(struct rewriter *rewriter)
{
    struct lexer *lexer = &rewriter->lexer;
    const struct token *token = &lexer->token;
    const bool in_list = config_lexer_in_list(lexer);
    switch (token->kind) {
    case TOKEN_LITERAL:
        rewrite_literal(rewriter);
        break;
    case TOKEN_UNQUOTED:
        refuse_value(rewriter);
        break;
    case TOKEN_STRING:
        rewrite_string(rewriter);
        break;
    case TOKEN_OPEN:
        write_token(rewriter, span_is(token->text, "{") ? SPAN("{") : SPAN("("));
        break;
    case TOKEN_CLOSE:
        /*
         * The bracket stays on the line of the previous token. On a later line, it would make
         * libconfig give that line number to the string before it.
         */
        strbuf_addc(&rewriter->out, in_list ? ')' : '}');
        break;
    case TOKEN_SEPARATOR:
        /*
         * Settings need no separator between them, and begin_entry() writes the commas of a list.
         * Only a misplaced separator is passed on, so that libconfig refuses it.
         */
        if (separator_is_misplaced(lexer))
            write_token(rewriter, token->text);
        break;
    default:
        write_token(rewriter, token->text);
    }
}

static void rewrite_text(struct rewriter *rewriter)
{
    struct lexer *lexer = &rewriter->lexer;
    while (config_lexer_next(lexer)) {
        const enum token_kind kind = lexer->token.kind;
        if (kind == TOKEN_NAME ||
            (config_lexer_in_list(lexer) && kind != TOKEN_SEPARATOR && kind != TOKEN_CLOSE))
            begin_entry(rewriter);
        /*
         * libconfig joins adjacent strings, and leaks the memory of a string that is out of place.
         * A misplaced string must therefore be refused before libconfig sees it.
         */
        if (kind == TOKEN_STRING)
            config_diagnose_order(lexer);
        if (lexer->brackets[lexer->depth].names > MAX_GROUP)
            config_lexer_fail(lexer, lexer->token.line,
                              "more than the limit of %d settings in one group", MAX_GROUP);
        if (!lexer->failed)
            rewrite_token(rewriter);
    }
}

/* libconfig copies the text for its scanner, and each string twice more. */
static bool has_room_for_libconfig(const struct rewriter *rewriter)
{
    /* Without "volatile", the compiler would leave the allocation out. */
    void *volatile room =
        malloc(ROOM_FOR_PARSER + 4 * rewriter->out.len + ROOM_PER_TOKEN * rewriter->tokens);
    const bool has_room = room != NULL;
    free(room);
    return has_room;
}

bool config_syntax_parse(struct span text, config_t *tree, struct config_report *report)
{
    struct rewriter rewriter = {.out = strbuf_growing(MAX_REWRITTEN), .out_line = 1};
    bool parsed = false;
    *tree = (config_t){0};
    config_lexer_start(&rewriter.lexer, text, report);
    rewrite_text(&rewriter);
    if (rewriter.out.overflow || !has_room_for_libconfig(&rewriter)) {
        config_report_error(report, 0, "out of memory");
    } else if (!rewriter.lexer.failed) {
        config_init(tree);
        parsed = config_read_string(tree, strbuf_text(&rewriter.out)) == CONFIG_TRUE;
        if (!parsed)
            config_diagnose_text(text, (unsigned)config_error_line(tree), config_error_text(tree),
                                 report);
    }
    strbuf_free(&rewriter.out);
    return parsed;
}

struct span config_syntax_find_string(struct span text, const char *name)
{
    struct lexer lexer;
    /* If a mistake stops the lexer, a new lexer starts on the next line. */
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
