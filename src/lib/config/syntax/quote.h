/*
 * Writes text as a string in the configuration's syntax. The caller owns the buffer, and checks it
 * for overflow. Nothing here keeps state, so any thread may call it.
 */
#ifndef SPFGATE_CONFIG_SYNTAX_QUOTE_H
#define SPFGATE_CONFIG_SYNTAX_QUOTE_H

#include "lib/util/strbuf.h"

/* Adds `text` in double quotes, with its quotes and backslashes escaped. */
void config_show_string(struct strbuf *out, struct span text);

#endif
