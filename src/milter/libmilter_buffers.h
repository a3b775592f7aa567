/*
 * Buffers for libmilter's connections. Left alone it makes five system calls for each packet that
 * it reads, and Postfix sends two packets for each header; each edit is a write of its own.
 *
 * BEWARE: this module overrides poll(), read(), writev() and close() of the C library, for the
 * whole program. They act as usual, except on a connection that libmilter is serving on the calling
 * thread:
 *
 *  - poll() knows libmilter's wait for a packet by its timeout, which buffers_prepare() sets.
 *  - read() then takes all that has come. Until that is used up, poll() reports it, so libmilter
 *    keeps the connection on this thread.
 *  - writev() holds packets back on request.
 *  - close() drops what is left, which would otherwise reach the descriptor's next user.
 *
 * A libmilter that waits in another way, as with select(), reads unbuffered, and so does any
 * without memory. Safe from any thread.
 */
#ifndef SPFGATE_MILTER_LIBMILTER_BUFFERS_H
#define SPFGATE_MILTER_LIBMILTER_BUFFERS_H

#include <stdbool.h>

/* Call it before libmilter starts. */
void buffers_prepare(void);
/* While it is on, this thread's packets may wait. They go out with the first one after that, so
 * use it only in a callback that gets a reply. */
void buffers_hold_output(bool hold);

#endif
