#include "lib/config/syntax/lexer.h"

#include "lib/util/textfile.h"

enum { MAX_DIGITS = 18 };

void config_lexer_start(struct lexer *lexer, struct span text, struct config_report *report)
{
    *lexer =
        (struct lexer){.report = report, .rest = text, .line = 1, .token.kind = TOKEN_SEPARATOR};
    lexer->brackets[0] = (struct bracket){.open = {TOKEN_OPEN, SPAN("{"), 1}, .body = text};
}

void config_lexer_fail(struct lexer *lexer, unsigned line, const char *format, ...)
{
    char storage[512];
    struct strbuf message = STRBUF_ON(storage);
    va_list args;
    va_start(args, format);
    strbuf_vaddf(&message, format, args);
    va_end(args);
    strbuf_mark_cut(&message);
    if (lexer->report != NULL && !lexer->failed)
        config_report_error(lexer->report, line, "%s", storage);
    lexer->failed = true;
    lexer->rest.len = 0;
}

static void skip(struct lexer *lexer, size_t count)
{
    for (size_t i = 0; i < count && i < lexer->rest.len; i++)
        if (lexer->rest.ptr[i] == '\n')
            lexer->line++;
    lexer->rest = span_skip(lexer->rest, count);
}

static bool starts_comment(struct span text)
{
    return span_starts(text, "#") || span_starts(text, "//") || span_starts(text, "/*");
}

static struct span rest_of_line(const struct lexer *lexer)
{
    return span_head(lexer->rest, span_find(lexer->rest, '\n'));
}

/*
 * Some file formats start a comment with a semicolon. Skipping such a semicolon as a separator
 * would turn on a setting that was meant to be commented out.
 */
static bool is_semicolon_comment(const struct lexer *lexer)
{
    if (!span_starts(lexer->rest, ";") || config_lexer_in_list(lexer))
        return false;
    const struct span after = span_trim(span_skip(rest_of_line(lexer), 1));
    return after.len > 0 && !is_one_of(after.ptr[0], "#/})");
}

static void refuse_line(struct lexer *lexer, const char *mistake)
{
    if (lexer->report != NULL)
        config_report_error(lexer->report, lexer->line, "%s", mistake);
    skip(lexer, rest_of_line(lexer).len);
}

static void skip_block_comment(struct lexer *lexer)
{
    const unsigned opened = lexer->line;
    while (lexer->rest.len > 0 && !span_starts(lexer->rest, "*/"))
        skip(lexer, 1);
    if (!span_take(&lexer->rest, "*/"))
        config_lexer_fail(lexer, opened, "this comment is never closed; end it with */");
}

static void skip_to_token(struct lexer *lexer)
{
    bool starts_line = lexer->previous.line == 0;
    for (;;) {
        if (textfile_blank(lexer->rest) > 0) {
            if (lexer->rest.ptr[0] == '\n')
                starts_line = true;
            skip(lexer, textfile_blank(lexer->rest));
        } else if (span_take(&lexer->rest, "/*")) {
            skip_block_comment(lexer);
            starts_line = false;
        } else if (starts_comment(lexer->rest)) {
            skip(lexer, rest_of_line(lexer).len);
        } else if (starts_line && is_semicolon_comment(lexer)) {
            refuse_line(lexer, "a semicolon starts no comment; use #");
        } else if (span_starts_nocase(lexer->rest, "@include")) {
            refuse_line(lexer, "@include is not supported; put the settings here, and long lists "
                               "in \"file:PATH\"");
        } else {
            return;
        }
    }
}

static size_t string_length(struct lexer *lexer, bool is_value)
{
    const struct span text = lexer->rest;
    for (size_t i = 1; i < text.len && text.ptr[i] != '\n'; i++) {
        if (text.ptr[i] == '"')
            return i + 1;
        if (text.ptr[i] == '\\' && i + 1 < text.len && is_one_of(text.ptr[i + 1], "\\\""))
            i++;
    }
    config_lexer_fail(lexer, lexer->line, "%s",
                      is_value
                          ? "this quote is never closed; end the string with \" on the same line"
                          : "a quote stands where the name of a setting should; remove it");
    return 0;
}

static size_t word_length(struct span text, const char *ends)
{
    size_t len = 1;
    while (len < text.len && !is_one_of(text.ptr[len], ends) &&
           textfile_blank(span_skip(text, len)) == 0 && !starts_comment(span_skip(text, len)))
        len++;
    return len;
}

static bool is_literal(struct span word)
{
    if (span_is_nocase(word, "true") || span_is_nocase(word, "false"))
        return true;
    struct span fraction = word;
    if (span_starts(word, "-") || span_starts(word, "+"))
        fraction = span_skip(word, 1);
    const struct span whole = span_cut(&fraction, '.');
    return whole.len + fraction.len > 0 && whole.len + fraction.len <= MAX_DIGITS &&
           span_all(whole, is_digit) && span_all(fraction, is_digit) &&
           !(whole.len > 1 && whole.ptr[0] == '0');
}

static const char *unquoted_value_ends(const struct lexer *lexer)
{
    if (config_lexer_in_list(lexer))
        return "\n;#,})]";
    return lexer->depth > 0 ? "\n;#,}" : "\n;#";
}

static struct token value_without_quotes(const struct lexer *lexer)
{
    const struct span word = span_head(lexer->rest, word_length(lexer->rest, ";,})]"));
    if (is_literal(word))
        return (struct token){TOKEN_LITERAL, word, lexer->line};
    const size_t len = span_find_any(lexer->rest, unquoted_value_ends(lexer));
    return (struct token){TOKEN_UNQUOTED, textfile_trim(span_head(lexer->rest, len)), lexer->line};
}

static struct token next_token(struct lexer *lexer)
{
    static const char *const punctuation[] = {[TOKEN_ASSIGN] = "=:",
                                              [TOKEN_SEPARATOR] = ";,",
                                              [TOKEN_OPEN] = "{([",
                                              [TOKEN_CLOSE] = "})]"};
    const struct span text = lexer->rest;
    const bool is_value = lexer->previous.kind == TOKEN_ASSIGN || config_lexer_in_list(lexer);
    if (text.len == 0)
        return (struct token){TOKEN_END, text, lexer->line};
    if (text.ptr[0] == '"')
        return (struct token){TOKEN_STRING, span_head(text, string_length(lexer, is_value)),
                              lexer->line};
    for (enum token_kind kind = is_value ? TOKEN_SEPARATOR : TOKEN_ASSIGN; kind <= TOKEN_CLOSE;
         kind++)
        if (is_one_of(text.ptr[0], punctuation[kind]))
            return (struct token){kind, span_head(text, 1), lexer->line};
    if (is_value)
        return value_without_quotes(lexer);
    return (struct token){TOKEN_NAME, span_head(text, word_length(text, ";,})]=:{([\"")),
                          lexer->line};
}

static char closer_of(const struct bracket *bracket)
{
    switch (bracket->open.text.ptr[0]) {
    case '{':
        return '}';
    case '(':
        return ')';
    default:
        return ']';
    }
}

static void check_brackets(struct lexer *lexer)
{
    const struct token *token = &lexer->token;
    struct bracket *inner = &lexer->brackets[lexer->depth];
    if (token->kind == TOKEN_NAME) {
        inner->name = token->text;
        inner->names++;
    } else if (token->kind == TOKEN_OPEN && lexer->depth == CONFIG_MAX_DEPTH) {
        config_lexer_fail(lexer, token->line, "brackets are nested deeper than the limit of %d",
                          CONFIG_MAX_DEPTH);
    } else if (token->kind == TOKEN_CLOSE && lexer->depth == 0) {
        config_lexer_fail(lexer, token->line, "this %c closes nothing; remove it",
                          token->text.ptr[0]);
    } else if (token->kind == TOKEN_CLOSE && token->text.ptr[0] != closer_of(inner)) {
        config_lexer_fail(lexer, token->line,
                          "found %c while the %c of line %u is open; close that with %c first",
                          token->text.ptr[0], inner->open.text.ptr[0], inner->open.line,
                          closer_of(inner));
    } else if (token->kind == TOKEN_END && lexer->depth > 0) {
        config_lexer_fail(lexer, inner->open.line, "this %c is never closed; add %c",
                          inner->open.text.ptr[0], closer_of(inner));
    }
}

bool config_lexer_next(struct lexer *lexer)
{
    if (lexer->token.kind == TOKEN_OPEN && !lexer->failed)
        lexer->brackets[++lexer->depth] =
            (struct bracket){.open = lexer->token, .body = lexer->rest};
    else if (lexer->token.kind == TOKEN_CLOSE && !lexer->failed)
        lexer->depth--;
    lexer->previous = lexer->token;
    skip_to_token(lexer);
    lexer->token = next_token(lexer);
    skip(lexer, lexer->token.text.len);
    check_brackets(lexer);
    return lexer->token.kind != TOKEN_END && !lexer->failed;
}

void config_lexer_add_path(struct strbuf *out, const struct lexer *lexer)
{
    const size_t start = out->len;
    for (unsigned depth = 0; depth <= lexer->depth; depth++) {
        strbuf_adds(out, out->len > start && lexer->brackets[depth].name.len > 0 ? "." : "");
        strbuf_add(out, lexer->brackets[depth].name);
    }
    strbuf_mark_cut(out);
}
