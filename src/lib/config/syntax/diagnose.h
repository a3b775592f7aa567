/*
 * Private to config/: explains mistakes of syntax, since libconfig calls nearly all of them just
 * "syntax error". The explanations go into the report. The functions borrow their arguments and
 * keep no state, so any thread may call them.
 */
#ifndef SPFGATE_CONFIG_SYNTAX_DIAGNOSE_H
#define SPFGATE_CONFIG_SYNTAX_DIAGNOSE_H

#include "lib/config/syntax/lexer.h"

/* Reports why libconfig refused `text` with `error` at `line`. */
void config_diagnose_text(struct span text, unsigned line, const char *error,
                          struct config_report *report);
/* Fails the lexer if its token cannot follow the previous one. */
void config_diagnose_order(struct lexer *lexer);
/*
 * Reports what is wrong with the lexer's token. The token is an unquoted value, or a string that
 * holds a control character.
 */
void config_diagnose_value(const struct lexer *lexer);

#endif
