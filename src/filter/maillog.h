/*
 * The one closing event of each message: its log line, and its place in the counters.
 * Safe from any thread.
 */
#ifndef SPFGATE_FILTER_MAILLOG_H
#define SPFGATE_FILTER_MAILLOG_H

#include "filter/message.h"

#include <jansson.h>

void journal_record(const struct message *message, enum message_end end);
/* For a message that was deferred for want of memory, before anything was known of it. */
void journal_record_failure(void);
/* Adds the counters to a status object. */
void journal_add_status(json_t *status, const struct config *config);

#endif
