/*
 * The one log line of each message. Safe from any thread, and never blocks.
 */
#ifndef SPFGATE_FILTER_MAILLOG_H
#define SPFGATE_FILTER_MAILLOG_H

#include "filter/message.h"

void maillog_write(const struct message *message, enum message_end end);
/* Warns if the policy refused a private address, at most once in ten minutes. */
void maillog_warn_of_private_client(const struct message *message);

#endif
