/*
 * The daemon's counts of messages, since it started. Safe from any thread.
 */
#ifndef SPFGATE_DAEMON_SERVICE_COUNTERS_H
#define SPFGATE_DAEMON_SERVICE_COUNTERS_H

#include "lib/message/message.h"

#include <jansson.h>

void counters_add_message(const struct message *message, enum message_end end);
/* For a message that was deferred for want of memory, before anything was known of it. */
void counters_add_failure(void);

/* Adds the counts of messages to a status object, and the hits of each rule in `config`. */
void counters_add_status(json_t *status, const struct config *config);

#endif
