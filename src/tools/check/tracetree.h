/*
 * Draws the trace of an SPF evaluation as a tree, or gives it as JSON. The trace is borrowed, and
 * write errors are not reported. Only one thread at a time may print, but any thread may build
 * JSON.
 */
#ifndef SPFGATE_TOOLS_CHECK_TRACETREE_H
#define SPFGATE_TOOLS_CHECK_TRACETREE_H

#include "lib/spf/trace.h"

#include <jansson.h>

void tracetree_print(const struct spf_trace *trace);
/* Returns a new reference to an array of the steps in order, each with its depth. */
json_t *tracetree_json(const struct spf_trace *trace);

#endif
