#include "daemon/milter/compat/polling.h"

#include "daemon/milter/compat/override.h"
#include "daemon/milter/compat/threads.h"
#include "lib/util/system.h"

#include <errno.h>
#include <poll.h>
#include <sys/socket.h>

typedef int poll_function(struct pollfd *watched, nfds_t count, int timeout);

/* The asm label exports it under the C library's name. */
EXPORTED poll_function acknowledging_poll __asm__("poll");

static bool connections_use_tcp;
/* The connection for which libmilter last waited on this thread. A callback is about this one. */
static _Thread_local int connection = -1;

void polling_prepare(bool over_tcp)
{
    connections_use_tcp = over_tcp;
}

int acknowledging_poll(struct pollfd *watched, nfds_t count, int timeout)
{
    static struct overridden original = {.name = "poll"};
    poll_function *const real_poll = (poll_function *)override_original(&original);
    if (!threads_is_libmilters() || count != 1 || (watched->events & POLLIN) == 0)
        return real_poll(watched, count, timeout);
    connection = watched->fd;
    if (connections_use_tcp) {
        const int ready = real_poll(watched, count, 0);
        if (ready != 0)
            return ready;
        system_acknowledge_now(connection);
    }
    return real_poll(watched, count, timeout);
}

bool polling_mta_has_left(void)
{
    char next;
    if (connection < 0)
        return false;
    const ssize_t got = recv(connection, &next, 1, MSG_PEEK | MSG_DONTWAIT);
    return got == 0 || (got < 0 && errno == ECONNRESET);
}
