/*
 * The daemon's side of the control socket; lib/control/protocol.h has the protocol. For the main
 * thread only.
 */
#ifndef SPFGATE_DAEMON_CONTROL_H
#define SPFGATE_DAEMON_CONTROL_H

#include "lib/control/protocol.h"

/* Takes over the connection, and answers its request on a thread of its own. */
void control_serve(int fd);

#endif
