/*
 * Writes a status snapshot (daemon/status.h) in Prometheus's text format. The snapshot is borrowed.
 * A value that the snapshot lacks is written as 0. Nothing here keeps state, so any thread may call
 * it.
 */
#ifndef SPFGATE_CONTROL_METRICS_H
#define SPFGATE_CONTROL_METRICS_H

#include "lib/util/strbuf.h"

#include <jansson.h>

enum { METRICS_MAX_SIZE = 16 << 20 };

void metrics_format(struct strbuf *out, json_t *status);
/* Replaces the file atomically. On failure, adds the cause to `error` and returns false. */
bool metrics_write(const char *path, json_t *status, struct strbuf *error);

#endif
