/*
 * The daemon's state as JSON, from which `status` and the metrics are both made.
 * Safe from any thread.
 */
#ifndef SPFGATE_DAEMON_STATUS_H
#define SPFGATE_DAEMON_STATUS_H

#include <jansson.h>

/* Returns a new reference; NULL without memory. */
json_t *status_snapshot(void);
/* Why metrics_file could not be written the last time; empty if it could. */
void status_note_metrics_error(const char *error);

#endif
