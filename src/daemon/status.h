/*
 * The daemon's state as JSON, from which `status` and the metrics are both made.
 * Safe from any thread.
 */
#ifndef SPFGATE_DAEMON_STATUS_H
#define SPFGATE_DAEMON_STATUS_H

#include <jansson.h>

/* Returns a new reference; NULL without memory. */
json_t *status_snapshot(void);

#endif
