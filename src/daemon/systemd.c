#include "daemon/systemd.h"

#include "lib/util/endpoint.h"

#include <errno.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <unistd.h>

enum { PATIENCE_SECONDS = 30 };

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
    if (span_starts(path, "@")) { /* An abstract address has no NUL, so its length counts. */
        address.local.sun_path[0] = '\0';
        address.size = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + path.len);
    }
    manager = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    /* The manager's queue may be full for a while, as at boot, and READY must not be lost. */
    setsockopt(manager, SOL_SOCKET, SO_SNDTIMEO, &(struct timeval){.tv_sec = PATIENCE_SECONDS},
               sizeof(struct timeval));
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

struct span systemd_socket_name(unsigned index)
{
    struct span names = span_of(getenv("LISTEN_FDNAMES"));
    while (index-- > 0)
        span_cut(&names, ':');
    return span_cut(&names, ':');
}

/* The descriptor `fd` is sent along with the state, unless it is -1. */
static bool say_with(struct span state, int fd)
{
    union {
        struct cmsghdr header;
        char bytes[CMSG_SPACE(sizeof fd)];
    } control = {.header = {.cmsg_len = CMSG_LEN(sizeof fd),
                            .cmsg_level = SOL_SOCKET,
                            .cmsg_type = SCM_RIGHTS}};
    struct iovec text = {(char *)state.ptr, state.len};
    const struct msghdr message = {.msg_iov = &text,
                                   .msg_iovlen = 1,
                                   .msg_control = fd >= 0 ? &control : NULL,
                                   .msg_controllen = fd >= 0 ? sizeof control : 0};
    ssize_t sent = -1;
    memcpy(CMSG_DATA(&control.header), &fd, sizeof fd);
    while (manager >= 0 && (sent = sendmsg(manager, &message, MSG_NOSIGNAL)) < 0 && errno == EINTR)
        continue;
    return sent >= 0;
}

static void say(struct span state)
{
    say_with(state, -1);
}

bool systemd_store_socket(const char *name, int fd)
{
    char storage[96];
    struct strbuf state = STRBUF_ON(storage);
    strbuf_addf(&state, "FDSTORE=1\nFDNAME=%s", name);
    return say_with(strbuf_span(&state), fd);
}

void systemd_forget_socket(struct span name)
{
    char storage[96];
    struct strbuf state = STRBUF_ON(storage);
    strbuf_addf(&state, "FDSTOREREMOVE=1\nFDNAME=%.*s", SPAN_ARG(name));
    say(strbuf_span(&state));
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
    /* Another notice follows soon, so there is no need to wait for room in the queue. */
    if (manager >= 0)
        send(manager, "WATCHDOG=1", SPAN("WATCHDOG=1").len, MSG_NOSIGNAL | MSG_DONTWAIT);
}
