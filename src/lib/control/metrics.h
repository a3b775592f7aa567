/*
 * A status snapshot (status.h) in Prometheus's text format. Nothing here keeps state.
 */
#ifndef SPFGATE_CONTROL_METRICS_H
#define SPFGATE_CONTROL_METRICS_H

#include "lib/util/strbuf.h"

#include <jansson.h>

enum { METRICS_MAX_SIZE = 16 << 20 };

void metrics_format(struct strbuf *out, json_t *status);
/* Replaces the file atomically. */
bool metrics_write(const char *path, json_t *status, struct strbuf *error);

#endif
