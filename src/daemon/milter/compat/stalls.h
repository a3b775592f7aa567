/*
 * Bounds the threads that wait for the MTA in the middle of a packet. An SMTP client can cause such
 * a stall and choose its length, because Postfix sends commands that get no reply in blocks of
 * 4,096 bytes.
 *
 * When one stall is too many, the connection that has stalled longest is shut down. A client that
 * keeps many connections stalled therefore loses its own, and another client's short stall is still
 * served. Safe from any thread.
 */
#ifndef SPFGATE_DAEMON_MILTER_COMPAT_STALLS_H
#define SPFGATE_DAEMON_MILTER_COMPAT_STALLS_H

#include <stdbool.h>
#include <sys/queue.h>

/* All its fields are private. */
struct stall {
    TAILQ_ENTRY(stall) link;
    int connection;
    bool was_shut_down;
};

/* Call it before one of libmilter's workers blocks on `connection`. It asks for another worker.
 * The connection must stay open, and `stall` must not move, until stalls_end(). */
void stalls_begin(struct stall *stall, int connection);
/* It leaves errno as it is. */
void stalls_end(struct stall *stall);

#endif
