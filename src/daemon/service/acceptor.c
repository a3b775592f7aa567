#include "daemon/service/acceptor.h"

#include "lib/util/log.h"
#include "lib/util/system.h"

#include <errno.h>
#include <poll.h>
#include <sys/socket.h>

#define PAUSE (50 * MILLISECOND)

void acceptor_pause(void)
{
    static struct log_limit limit = {.interval = 10 * SECOND};
    log_warn_rarely(&limit, "cannot accept a connection: %s", ERROR_TEXT(errno));
    clock_sleep(PAUSE);
}

struct acceptor_event acceptor_wait(int listening_fd, int wake_fd, usec_t deadline)
{
    struct pollfd watched[] = {{.fd = listening_fd, .events = POLLIN},
                               {.fd = wake_fd, .events = POLLIN}};
    struct acceptor_event event = {.connection = -1};
    bool has_failed =
        poll(watched, COUNT_OF(watched), clock_poll_timeout(deadline, clock_now())) < 0;
    event.is_woken = watched[1].revents != 0;
    if (watched[0].revents != 0) {
        event.connection = accept4(listening_fd, NULL, NULL, SOCK_CLOEXEC);
        has_failed = event.connection < 0;
    }
    if (has_failed && !event.is_woken && system_is_exhausted(errno))
        acceptor_pause();
    return event;
}
