/*
 * Shows the parts of the report that give advice. `rows` is the most entries that a list shows. The
 * arguments are borrowed, and write errors are not reported. Only one thread at a time may print.
 */
#ifndef SPFGATE_TOOLS_LOG_ADVICEVIEW_H
#define SPFGATE_TOOLS_LOG_ADVICEVIEW_H

#include "tools/log/advice.h"

/* Prints how the stopped mail looks, what needs attention, and up to `rules` suggested rules. */
void adviceview_print_advice(const struct advice *advice, size_t rows, size_t rules);
/* Prints the sources that get no rule. */
void adviceview_print_other_sources(const struct advice *advice, size_t rows);
/* Ends a list that has `total` entries. The line starts with `prefix`. */
void adviceview_print_more(const char *prefix, size_t total, size_t rows);

#endif
