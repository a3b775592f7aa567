/*
 * Warns in the log when most of a relay's mail goes unchecked, since forgeries then pass unseen.
 * The counts have a fixed size, and nothing here can fail. Any thread may call it.
 */
#ifndef SPFGATE_DAEMON_SERVICE_RELAYWATCH_H
#define SPFGATE_DAEMON_SERVICE_RELAYWATCH_H

#include "lib/message/message.h"

/* Call it for each message that was not abandoned. It ignores mail that came through no relay. */
void relaywatch_add(const struct message *message);

#endif
