/*
 * What libmilter does not tell us of its connections, learnt from the poll() in which it waits for
 * each packet.
 *
 * BEWARE: this module overrides poll() of the C library. The result is always the C library's. The
 * override acts only when one of libmilter's threads waits for a single connection:
 *
 *  - It notes the descriptor, for the callbacks.
 *  - Over TCP, it acknowledges what has come before it waits. Sendmail sends nothing more until a
 *    packet that gets no reply is acknowledged, and the kernel would delay that for 40 ms.
 *  - It asks for another worker when one stalls within a packet (see stalls.h), or has long been
 *    busy with one session. Other sessions may be queued behind that worker.
 *
 * None of this applies if libmilter was built to wait with select(). Safe from any thread.
 */
#ifndef SPFGATE_DAEMON_MILTER_COMPAT_POLLING_H
#define SPFGATE_DAEMON_MILTER_COMPAT_POLLING_H

#include <stdbool.h>

/* Call it before libmilter starts. */
void polling_prepare(bool over_tcp);
/* Call it in the callback that closes a connection, since the next may get the same descriptor. */
void polling_leave_connection(void);
/* Returns the descriptor that a callback is about, or -1. */
int polling_connection(void);
/* Whether the MTA has stopped waiting for the reply. Call it in a callback. */
bool polling_mta_has_left(void);

#endif
