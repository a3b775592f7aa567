/*
 * The daemon's state as JSON, from which `status` and the metrics are both made.
 * Safe from any thread.
 */
#ifndef SPFGATE_DAEMON_STATUS_H
#define SPFGATE_DAEMON_STATUS_H

#include "lib/util/endpoint.h"

#include <jansson.h>

/* Call it once, before any snapshot. A front end that is not in use has a zeroed address. */
void status_set_sockets(const struct endpoint *milter, const struct endpoint *policy);
/* Returns a new reference; NULL without memory. */
json_t *status_snapshot(void);
/* Why metrics_file could not be written the last time; empty if it could. */
void status_note_metrics_error(const char *error);

#endif
