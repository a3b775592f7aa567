/*
 * Private to config/: cuts a configuration's text into tokens, and knows which brackets are open.
 * It does not judge their order. After an unclosed quote, comment or bracket the rest of the text
 * has no meaning, so it reports that and gives no more tokens. One thread at a time.
 */
#ifndef SPFGATE_CONFIG_SYNTAX_LEXER_H
#define SPFGATE_CONFIG_SYNTAX_LEXER_H

#include "lib/config/report.h"

enum { CONFIG_MAX_DEPTH = 16 };

enum token_kind {
    TOKEN_END,
    TOKEN_NAME,     /* unquoted text where no value can stand */
    TOKEN_LITERAL,  /* true, false or a plain decimal number */
    TOKEN_UNQUOTED, /* any other value without quotes, with what follows it on its line */
    TOKEN_STRING,   /* with its quotes */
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
    struct token open; /* "{" for the file */
    struct span body;  /* the text from there to the end of the file */
    struct span name;  /* of the latest setting in it */
    unsigned names;    /* how many settings it has so far */
};

struct lexer {
    struct config_report *report; /* may be NULL */
    struct span rest;
    unsigned line;
    bool failed;

    struct token token;
    struct token previous;
    /* Around `token`. An opening bracket lies outside its pair, and a closing one inside. */
    struct bracket brackets[CONFIG_MAX_DEPTH + 1];
    unsigned depth;
};

/* `text` is as textfile.h gives it, and is borrowed. */
void config_lexer_start(struct lexer *lexer, struct span text, struct config_report *report);
/* Moves to the next token. Returns false at the end, and after a failure. */
bool config_lexer_next(struct lexer *lexer);
/* Reports an error, and ends the text. */
void config_lexer_fail(struct lexer *lexer, unsigned line, const char *format, ...)
    PRINTF_LIKE(3, 4);

/* Adds the name of the setting that the token belongs to, as in "limits.time". */
void config_lexer_add_path(struct strbuf *out, const struct lexer *lexer);

static inline bool config_lexer_in_list(const struct lexer *lexer)
{
    return !span_is(lexer->brackets[lexer->depth].open.text, "{");
}

#endif
