/*
 * Waits for a connection to one of the daemon's listening sockets. When the process is out of
 * descriptors the socket stays readable, so this pauses instead of spinning. Safe from any thread.
 */
#ifndef SPFGATE_DAEMON_SERVICE_ACCEPTOR_H
#define SPFGATE_DAEMON_SERVICE_ACCEPTOR_H

#include "lib/util/clock.h"

struct acceptor_event {
    int connection; /* The caller's to close; -1 if none came. */
    bool is_woken;  /* `wake_fd` is readable. Nothing was read from it. */
};

/* `listening_fd` is non-blocking, or -1. It may return early with no event. */
struct acceptor_event acceptor_wait(int listening_fd, int wake_fd, usec_t deadline);
/* Warns that errno kept a connection waiting, and pauses. */
void acceptor_pause(void);

#endif
