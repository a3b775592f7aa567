/*
 * What the daemon keeps of a message that has ended: its counts, and its line in the log. Safe from
 * any thread, and never blocks.
 */
#ifndef SPFGATE_DAEMON_SERVICE_RECORD_H
#define SPFGATE_DAEMON_SERVICE_RECORD_H

#include "lib/message/message.h"

/* `seen` is the end that the front end saw. */
void record_message(const struct message *message, enum message_end seen);
/* For a message that could not be begun for want of memory. Returns the reply to send. */
const struct smtp_reply *record_failure(void);

#endif
