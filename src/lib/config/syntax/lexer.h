/*
 * Private to config/: cuts a configuration's text into tokens, and tracks which brackets are open.
 * The lexer does not check the order of the tokens. It borrows the text, and allocates nothing.
 *
 * After an unclosed quote, comment or bracket, the rest of the text has no meaning. The lexer then
 * reports the mistake and gives no more tokens. One thread at a time may use a lexer.
 */
#ifndef SPFGATE_CONFIG_SYNTAX_LEXER_H
#define SPFGATE_CONFIG_SYNTAX_LEXER_H

#include "lib/config/report.h"

enum { CONFIG_MAX_DEPTH = 16 };

enum token_kind {
    TOKEN_END,
    TOKEN_NAME,     /* Unquoted text where no value can stand. */
    TOKEN_LITERAL,  /* The word true or false, or a plain decimal number. */
    TOKEN_UNQUOTED, /* An unquoted value that is no literal. It may hold several words. */
    TOKEN_STRING,   /* A string, with its quotes. */
    TOKEN_ASSIGN,
    TOKEN_SEPARATOR,
    TOKEN_OPEN,
    TOKEN_CLOSE,
};

struct token {
    enum token_kind kind;
    struct span text;
    unsigned line;
};

/* The inside of a pair of brackets, or of the file. */
struct bracket {
    struct token open; /* The opening bracket. The file counts as opened by "{". */
    struct span body;  /* The text from after the bracket to the end of the file. */
    struct span name;  /* The name of the latest setting inside the brackets. */
    unsigned names;    /* The number of settings inside the brackets so far. */
};

struct lexer {
    struct config_report *report; /* NULL if mistakes are not to be reported. */
    struct span rest;
    unsigned line;
    bool failed;

    struct token token;
    struct token previous;
    /*
     * The pairs of brackets that enclose `token`, outermost first. An opening bracket counts as
     * outside its pair, and a closing bracket counts as inside.
     */
    struct bracket brackets[CONFIG_MAX_DEPTH + 1];
    unsigned depth;
};

/* The lexer borrows `text`, which must have been decoded by lib/util/textfile.h. */
void config_lexer_start(struct lexer *lexer, struct span text, struct config_report *report);
/* Moves to the next token. Returns false at the end, and after a failure. */
bool config_lexer_next(struct lexer *lexer);
/* Reports an error, unless the lexer has failed already. The lexer then gives no more tokens. */
void config_lexer_fail(struct lexer *lexer, unsigned line, const char *format, ...)
    PRINTF_LIKE(3, 4);

/* Adds the name of the setting that the token belongs to, as in "limits.time". */
void config_lexer_add_path(struct strbuf *out, const struct lexer *lexer);

static inline bool config_lexer_in_list(const struct lexer *lexer)
{
    return !span_is(lexer->brackets[lexer->depth].open.text, "{");
}

#endif
