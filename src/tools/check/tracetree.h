/*
 * An evaluation's trace, drawn as a tree or given as JSON.
 */
#ifndef SPFGATE_TOOLS_CHECK_TRACETREE_H
#define SPFGATE_TOOLS_CHECK_TRACETREE_H

#include "lib/spf/trace.h"

#include <jansson.h>

void tracetree_print(const struct spf_trace *trace);
/* Returns a new reference: the steps in order, each with its depth. */
json_t *tracetree_json(const struct spf_trace *trace);

#endif
