/*
 * Runs libmilter on a socket of ours. This is the one home of the workarounds for its main loop.
 *
 * BEWARE: this module overrides sigwait(), accept() and syslog() of the C library, for the whole
 * program. libmilter then calls ours:
 *
 *  - sigwait() never returns. libmilter's signal thread would stop the daemon on SIGHUP.
 *  - accept() lets us choose the connections that libmilter gets, which mends three faults:
 *     - Its pool adds a thread only on a new event, so ready sessions queue behind callbacks that
 *       block. mainloop_add_worker() gives it a connection that is already closed, as such an
 *       event.
 *     - It cannot stop accepting and still serve open sessions. mainloop_stop_accepting() does.
 *     - Out of descriptors, it spins. Ours pauses.
 *  - syslog() brings its complaints into our log, where they cannot block a worker.
 *
 * Every thread but the main one must have signals blocked. After mainloop_start(), safe from any
 * thread.
 */
#ifndef SPFGATE_DAEMON_MILTER_COMPAT_MAINLOOP_H
#define SPFGATE_DAEMON_MILTER_COMPAT_MAINLOOP_H

#include "lib/util/strbuf.h"

/* Call it before any thread starts, and after the callbacks are registered. */
bool mainloop_prepare(struct strbuf *error);
/* Takes over the non-blocking `listening_fd`. Should libmilter ever give up, `on_failure` is
 * called. It fails unless libmilter proves to call our overrides. */
bool mainloop_start(int listening_fd, void (*on_failure)(void), struct strbuf *error);
/* Call it in a worker that is about to block. If it fails, the worker must not block. */
bool mainloop_add_worker(void);
/* Hands over the connections that wait to be accepted, and closes the socket. */
void mainloop_stop_accepting(void);

#endif
