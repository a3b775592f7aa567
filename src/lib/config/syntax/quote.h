/*
 * Writes text as a string of the configuration. It keeps no state.
 */
#ifndef SPFGATE_CONFIG_SYNTAX_QUOTE_H
#define SPFGATE_CONFIG_SYNTAX_QUOTE_H

#include "lib/util/strbuf.h"

/* Adds `text` in double quotes, with its quotes and backslashes escaped. */
void config_show_string(struct strbuf *out, struct span text);

#endif
