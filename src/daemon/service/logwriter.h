/*
 * The one log line of each message. Safe from any thread, and never blocks.
 */
#ifndef SPFGATE_DAEMON_SERVICE_LOGWRITER_H
#define SPFGATE_DAEMON_SERVICE_LOGWRITER_H

#include "lib/message/message.h"

void logwriter_write(const struct message *message, enum message_end end);

#endif
