/*
 * Shows the report, for a person or as JSON. `rows` is the most entries that a list shows. The
 * advice is borrowed, and write errors are not reported. Only one thread at a time may print.
 */
#ifndef SPFGATE_TOOLS_LOG_REPORTVIEW_H
#define SPFGATE_TOOLS_LOG_REPORTVIEW_H

#include "tools/log/advice.h"

#include <jansson.h>

/* `rules` is the most suggested rules that are shown. */
void reportview_print(const struct advice *advice, size_t rows, size_t rules);
/* Returns a new reference. */
json_t *reportview_json(const struct advice *advice, size_t rows);

#endif
