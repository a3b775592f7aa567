#include "daemon/milter/compat/polling.h"

#include "daemon/milter/compat/mainloop.h"
#include "daemon/milter/compat/override.h"
#include "daemon/milter/compat/stalls.h"
#include "daemon/milter/compat/threads.h"
#include "lib/util/clock.h"
#include "lib/util/system.h"

#include <errno.h>
#include <libmilter/mfapi.h>
#include <poll.h>
#include <sys/socket.h>

/*
 * The timeout tells what a poll() is for. A worker of the pool waits 1 ms for the start of a
 * packet, and then gives the session back. Within a packet it waits for the session's timeout. The
 * pool's controller waits 10 s.
 */
enum { BETWEEN_PACKETS_MAX_MS = 100, SESSION_TIMEOUT_SECONDS = 7210 };
/* The rest of a packet nearly always comes within this time. */
enum { STALL_AFTER_MS = 5 };
/* A worker that stays with one session for this long may be holding up others. */
#define LONGEST_TURN (20 * MILLISECOND)

typedef int poll_function(struct pollfd *watched, nfds_t count, int timeout);

/* The asm label exports it under the C library's name. */
EXPORTED poll_function watchful_poll __asm__("poll");

static bool connections_use_tcp;
/* The connection for which libmilter last waited on this thread. A callback is about this one. */
static _Thread_local int connection = -1;
/* When this thread took up that connection, or last asked for another worker. */
static _Thread_local usec_t turn_began;
/* Without a pool, each session has its own thread, which may wait as long as it likes. */
static _Thread_local bool is_pool_worker;

void polling_prepare(bool over_tcp)
{
    connections_use_tcp = over_tcp;
    smfi_settimeout(SESSION_TIMEOUT_SECONDS);
}

static int real_poll(struct pollfd *watched, nfds_t count, int timeout)
{
    static struct overridden original = {.name = "poll"};
    return ((poll_function *)override_original(&original))(watched, count, timeout);
}

/* A steady stream of packets or of single bytes keeps a worker as a stall does. */
static void note_turn(int fd)
{
    const usec_t now = clock_now();
    if (fd != connection) {
        connection = fd;
        turn_began = now;
    } else if (is_pool_worker && now - turn_began > LONGEST_TURN) {
        turn_began = now;
        mainloop_add_worker();
    }
}

static int poll_and_acknowledge(struct pollfd *watched, int timeout)
{
    if (connections_use_tcp && (watched->events & POLLIN) != 0) {
        const int ready = real_poll(watched, 1, 0);
        if (ready != 0)
            return ready;
        system_acknowledge_now(watched->fd);
    }
    return real_poll(watched, 1, timeout);
}

static int poll_between_packets(struct pollfd *watched, int timeout)
{
    is_pool_worker = true;
    note_turn(watched->fd);
    const int ready = poll_and_acknowledge(watched, timeout);
    if (ready == 0)
        polling_leave_connection();
    return ready;
}

static int poll_within_packet(struct pollfd *watched, int timeout)
{
    struct stall stall;
    note_turn(watched->fd);
    if (!is_pool_worker)
        return poll_and_acknowledge(watched, timeout);
    int ready = poll_and_acknowledge(watched, STALL_AFTER_MS);
    if (ready != 0)
        return ready;
    stalls_begin(&stall, watched->fd);
    ready = real_poll(watched, 1, timeout);
    stalls_end(&stall);
    return ready;
}

int watchful_poll(struct pollfd *watched, nfds_t count, int timeout)
{
    if (!threads_is_libmilters() || count != 1)
        return real_poll(watched, count, timeout);
    if (timeout == SESSION_TIMEOUT_SECONDS * 1000)
        return poll_within_packet(watched, timeout);
    if (timeout >= 0 && timeout <= BETWEEN_PACKETS_MAX_MS)
        return poll_between_packets(watched, timeout);
    return real_poll(watched, count, timeout);
}

void polling_leave_connection(void)
{
    connection = -1;
}

int polling_connection(void)
{
    return connection;
}

bool polling_mta_has_left(void)
{
    char next;
    if (connection < 0)
        return false;
    const ssize_t got = recv(connection, &next, 1, MSG_PEEK | MSG_DONTWAIT);
    return got == 0 || (got < 0 && errno == ECONNRESET);
}
