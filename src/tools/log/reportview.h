/*
 * Shows the report, for a person or as JSON. `rows` is the most entries that a list shows. The
 * advice is borrowed, and write errors are not reported. Only one thread at a time may print.
 */
#ifndef SPFGATE_TOOLS_LOG_REPORTVIEW_H
#define SPFGATE_TOOLS_LOG_REPORTVIEW_H

#include "tools/log/advice.h"

#include <jansson.h>

void reportview_print(const struct advice *advice, size_t rows);
/* Returns a new reference. */
json_t *reportview_json(const struct advice *advice, size_t rows);

#endif
