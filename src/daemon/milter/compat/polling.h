/*
 * Buffers for libmilter's connections. Left alone it makes five system calls for each packet that
 * it reads, and Postfix sends two packets for each header; each edit is a write of its own.
 *
 * BEWARE: this module overrides poll(), read(), writev() and close() of the C library, for the
 * whole program. They act as usual, except on the connection that libmilter is serving on the
 * calling thread:
 *
 *  - poll() knows libmilter's wait for a packet by its timeout, which buffers_prepare() sets.
 *  - read() then takes up to 4 KiB, and poll() reports what is left of that. libmilter gives a
 *    connection back to its pool only when poll() reports nothing, so the buffer can belong to the
 *    thread.
 *  - poll() acknowledges packets that got no reply. Over TCP, Sendmail sends nothing more until
 *    then, and the kernel would wait 40 ms.
 *  - writev() holds packets back on request.
 *  - close() drops what is left, which would otherwise reach the descriptor's next user.
 *
 * None of this applies if libmilter waits with select(), or if malloc() fails.
 * Safe from any thread.
 */
#ifndef SPFGATE_DAEMON_MILTER_COMPAT_POLLING_H
#define SPFGATE_DAEMON_MILTER_COMPAT_POLLING_H

#include <stdbool.h>

/* Call it before libmilter starts. */
void buffers_prepare(void);
/* Whether the MTA has stopped waiting for the reply. Call it in a callback, before any edit. */
bool buffers_mta_has_left(void);
/* While it is on, up to 4 KiB of this thread's packets wait. They go out with the first one after
 * that, so use it only in a callback that gets a reply. */
void buffers_hold_output(bool hold);

#endif
