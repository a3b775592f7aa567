#include "lib/config/syntax/diagnose.h"

#include "lib/config/syntax/migration.h"
#include "lib/util/escape.h"

enum { SHOWN_TOKEN = 40, MAX_PATH = 256 };

static const char *cure_for_unquoted(struct span text)
{
    static const char *const flags[] = {"yes", "no", "on", "off", "y", "n"};
    if (span_index_nocase(text, flags, COUNT_OF(flags)) >= 0)
        return "write true or false";
    if (span_all(text, is_digit) && text.ptr[0] == '0')
        return "write three octal digits in quotes for a mode, and any other number without "
               "leading zeros";
    if (span_all(text, is_digit))
        return "write a number of at most 18 digits";
    return "put it in double quotes, or write true, false or a plain number";
}

void config_diagnose_value(const struct lexer *lexer)
{
    char storage[1024];
    struct strbuf message = STRBUF_ON(storage);
    const struct token *token = &lexer->token;
    const char *advice = config_migration_advice(lexer->brackets[lexer->depth].name);
    config_lexer_add_path(&message, lexer);
    if (advice != NULL)
        strbuf_addf(&message, ": " CONFIG_MIGRATION_CAUSE "; %s", advice);
    else if (token->kind == TOKEN_STRING)
        strbuf_adds(&message, ": the string holds a control character; remove it");
    else if (span_starts(token->text, "\xe2\x80"))
        strbuf_adds(&message, ": found curly quotes; write straight ones (\")");
    else
        strbuf_addf(&message, ": found %s; %s", SHOWN(token->text), cure_for_unquoted(token->text));
    config_report_error(lexer->report, token->line, "%s", storage);
}

static bool is_name_character(char c)
{
    return is_alnum(c) || c == '_' || c == '-';
}

static void diagnose_dotted_name(struct lexer *lexer)
{
    char storage[MAX_PATH];
    struct strbuf nested = STRBUF_ON(storage);
    unsigned depth = 0;
    for (struct span rest = lexer->token.text; rest.len > 0; depth++)
        strbuf_addf(&nested, "%s%s = ", depth > 0 ? "{ " : "", SHOWN(span_cut(&rest, '.')));
    strbuf_adds(&nested, "VALUE;");
    while (--depth > 0)
        strbuf_adds(&nested, " };");
    strbuf_mark_cut(&nested);
    config_lexer_fail(lexer, lexer->token.line, "a name cannot hold a dot; write %s", storage);
}

static void diagnose_name(struct lexer *lexer)
{
    const struct token *name = &lexer->token;
    const struct span start = span_head(name->text, span_run(name->text, is_name_character));
    if (is_alpha(name->text.ptr[0]) && span_starts(span_skip(name->text, start.len), "."))
        diagnose_dotted_name(lexer);
    else if (name->kind != TOKEN_NAME || !is_alpha(name->text.ptr[0]) || start.len < name->text.len)
        config_lexer_fail(lexer, name->line,
                          "found %s where the name of a setting should stand; write NAME = VALUE;",
                          SHOWN(span_head(name->text, SHOWN_TOKEN)));
}

static void diagnose_missing_assign(struct lexer *lexer)
{
    const struct token *name = &lexer->previous;
    const char *advice = config_migration_advice(name->text);
    if (advice != NULL)
        config_lexer_fail(lexer, name->line, "%s: " CONFIG_MIGRATION_CAUSE "; %s",
                          SHOWN(name->text), advice);
    else
        config_lexer_fail(lexer, name->line, "missing = after the name; write %s = VALUE;",
                          SHOWN(name->text));
}

void config_diagnose_order(struct lexer *lexer)
{
    const enum token_kind before = lexer->previous.kind;
    const struct token *token = &lexer->token;
    const bool starts_value =
        token->kind != TOKEN_END && token->kind != TOKEN_SEPARATOR && token->kind != TOKEN_CLOSE;
    const bool in_list = config_lexer_in_list(lexer);
    if (in_list && span_is(token->text, ";"))
        config_lexer_fail(
            lexer, token->line,
            "a semicolon in a list; separate its entries with commas, or close it first");
    else if (in_list && starts_value && before != TOKEN_OPEN && before != TOKEN_SEPARATOR)
        config_lexer_fail(lexer, token->line,
                          "missing comma between two entries of a list; add one");
    else if (before == TOKEN_NAME && token->kind != TOKEN_ASSIGN)
        diagnose_missing_assign(lexer);
    else if (before == TOKEN_ASSIGN && !starts_value)
        config_lexer_fail(lexer, lexer->previous.line, "%s has no value; give it one, or remove it",
                          SHOWN(lexer->brackets[lexer->depth].name));
    else if (before == TOKEN_STRING && token->kind == TOKEN_STRING)
        config_lexer_fail(
            lexer, token->line,
            "missing comma between strings; write a list as [\"a\", \"b\"], or join them");
    else if (!in_list && starts_value && before != TOKEN_NAME && before != TOKEN_ASSIGN)
        diagnose_name(lexer);
}

/* The lexer's token must be a name. Fails the lexer if the name came earlier in the same group. */
static void diagnose_repetition(struct lexer *lexer)
{
    char storage[MAX_PATH];
    struct strbuf path = STRBUF_ON(storage);
    const struct bracket *group = &lexer->brackets[lexer->depth];
    struct lexer earlier;
    config_lexer_start(&earlier, group->body, NULL);
    earlier.line = earlier.token.line = group->open.line;
    config_lexer_add_path(&path, lexer);
    while (config_lexer_next(&earlier) && earlier.token.text.ptr < lexer->token.text.ptr)
        if (earlier.depth == 0 && earlier.token.kind == TOKEN_NAME &&
            span_equal(earlier.token.text, lexer->token.text))
            config_lexer_fail(lexer, lexer->token.line, "%s: duplicate of line %u; join the two",
                              storage, earlier.token.line);
}

void config_diagnose_text(struct span text, unsigned line, const char *error,
                          struct config_report *report)
{
    struct lexer lexer;
    config_lexer_start(&lexer, text, NULL);
    for (bool more = true; more && !lexer.failed;) {
        /* syntax.c has already reported the mistakes that the lexer itself finds. */
        lexer.report = NULL;
        more = config_lexer_next(&lexer);
        lexer.report = report;
        config_diagnose_order(&lexer);
        if (lexer.token.kind == TOKEN_NAME && lexer.token.line == line)
            diagnose_repetition(&lexer);
    }
    config_lexer_fail(&lexer, line, "%s; write each setting as NAME = VALUE;", error);
}
