/*
 * libmilter's callbacks. They assume no order of calls, and keep all state in the connection.
 */
#ifndef SPFGATE_DAEMON_MILTER_CALLBACKS_H
#define SPFGATE_DAEMON_MILTER_CALLBACKS_H

#include <stdbool.h>

bool callbacks_register(void);
/* Call it before the first connection. */
void callbacks_set_transport(bool over_tcp);

#endif
