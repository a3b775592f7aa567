#include "daemon/systemd.h"

#include "util/endpoint.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

static int manager = -1;
static atomic_bool stopping;

static uint64_t number_from(const char *variable, uint64_t fallback)
{
    uint64_t number;
    return span_to_number(span_of(getenv(variable)), INT64_MAX, &number) ? number : fallback;
}

void systemd_init(void)
{
    const struct span path = span_of(getenv("NOTIFY_SOCKET"));
    struct endpoint address;
    if (!endpoint_from_path(&address, path))
        return;
    if (span_starts(path, "@")) { /* an abstract address, whose length counts */
        address.local.sun_path[0] = '\0';
        address.size = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + path.len);
    }
    manager = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (manager >= 0 && connect(manager, &address.any, address.size) != 0) {
        close(manager);
        manager = -1;
    }
}

unsigned systemd_passed_sockets(void)
{
    return number_from("LISTEN_PID", 0) == (uint64_t)getpid()
               ? (unsigned)number_from("LISTEN_FDS", 0)
               : 0;
}

static void say(struct span state)
{
    if (manager >= 0)
        send(manager, state.ptr, state.len, MSG_NOSIGNAL);
}

void systemd_notify_ready(void)
{
    if (!stopping)
        say(SPAN("READY=1"));
}

void systemd_notify_reloading(void)
{
    char storage[64];
    struct strbuf state = STRBUF_ON(storage);
    strbuf_addf(&state, "RELOADING=1\nMONOTONIC_USEC=%lld", (long long)clock_now());
    if (!stopping)
        say(strbuf_span(&state));
}

void systemd_notify_stopping(void)
{
    stopping = true;
    say(SPAN("STOPPING=1"));
}

usec_t systemd_watchdog_interval(void)
{
    const uint64_t self = (uint64_t)getpid();
    const usec_t limit = (usec_t)number_from("WATCHDOG_USEC", 0);
    return limit > 0 && number_from("WATCHDOG_PID", self) == self ? limit / 3 + 1 : NEVER;
}

void systemd_notify_watchdog(void)
{
    say(SPAN("WATCHDOG=1"));
}
