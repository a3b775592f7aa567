/*
 * Shows a finished summary, for a person or as JSON. `config` gives the rules that might have
 * matched, and may be NULL. The arguments are borrowed, and write errors are not reported. Only one
 * thread at a time may print.
 */
#ifndef SPFGATE_TOOLS_LOG_REPORTVIEW_H
#define SPFGATE_TOOLS_LOG_REPORTVIEW_H

#include "lib/config/config.h"
#include "tools/log/advice.h"

#include <jansson.h>

void reportview_print(const struct summary *summary, const struct config *config);
/* Returns a new reference. */
json_t *reportview_json(const struct summary *summary, const struct config *config);

#endif
