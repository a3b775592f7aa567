#include "daemon/milter/compat/mainloop.h"

#include "daemon/milter/compat/override.h"

#include "daemon/milter/compat/threads.h"
#include "daemon/service/acceptor.h"
#include "lib/util/clock.h"
#include "lib/util/log.h"
#include "lib/util/system.h"

#include <errno.h>
#include <fcntl.h>
#include <libmilter/mfapi.h>
#include <netinet/in.h>

#include <signal.h>
#include <stdatomic.h>
#include <string.h>
#include <unistd.h>

#define PROOF_PATIENCE (5 * SECOND)

/* libmilter's default of 64 KB drops the connection on a longer header. */
enum { MAX_PACKET = 16 << 20 };
enum { COMMAND_CLOSE = -1 }; /* Any other command is a descriptor for accept() to return. */

static int dummy_listener = -1; /* libmilter's listening socket. It is always readable. */
static int closed_connection;   /* A connection whose peer has closed it. */
static int commands[2];
static atomic_int listening = -1;
static void (*report_failure)(void);
static atomic_bool sigwait_was_called;
static atomic_bool accept_was_called;

EXPORTED int sigwait(const sigset_t *restrict set, int *restrict number)
{
    (void)set;
    (void)number;
    sigwait_was_called = true;
    for (;;)
        pause();
}

static PRINTF_LIKE(1, 0) void log_complaint(const char *format, va_list args)
{
    char storage[512];
    struct strbuf text = STRBUF_ON(storage);
    if (strstr(format, "private data not NULL") != NULL)
        return; /* A closed connection leaves its negotiation there; see connection.h. */
    strbuf_vaddf(&text, format, args);
    strbuf_mark_cut(&text);
    log_message(LEVEL_WARNING, "libmilter: %s", storage);
}

/* The asm labels export them under the C library's names. A fortified libmilter calls the second.
 */
EXPORTED void divert_syslog(int priority, const char *format, ...) __asm__("syslog")
    PRINTF_LIKE(2, 3);
EXPORTED void divert_checked_syslog(int priority, int flag, const char *format,
                                    ...) __asm__("__syslog_chk") PRINTF_LIKE(3, 4);

void divert_syslog(int priority, const char *format, ...)
{
    va_list args;
    (void)priority;
    va_start(args, format);
    log_complaint(format, args);
    va_end(args);
}

void divert_checked_syslog(int priority, int flag, const char *format, ...)
{
    va_list args;
    (void)priority;
    (void)flag;
    va_start(args, format);
    log_complaint(format, args);
    va_end(args);
}

/* Returns a connection, or -1 if this event brought none. */
static int next_event(void)
{
    const struct acceptor_event event = acceptor_wait(listening, commands[0], NEVER);
    int command;
    if (event.connection >= 0 || !event.is_woken ||
        read(commands[0], &command, sizeof command) != sizeof command)
        return event.connection;
    if (command == COMMAND_CLOSE)
        close(atomic_exchange(&listening, -1));
    return command;
}

EXPORTED int accept(int fd, struct sockaddr *restrict address, socklen_t *restrict size)
{
    if (fd != dummy_listener)
        return accept4(fd, address, size, 0);
    int connection;
    accept_was_called = true;
    do
        connection = next_event();
    while (connection < 0);
    /* A long write would block outside poll(), where polling.h cannot see it. */
    fcntl(connection, F_SETFL, O_NONBLOCK);
    /* libmilter drops a connection whose family is not that of the socket it opened. */
    *address = (struct sockaddr){.sa_family = AF_INET};
#ifdef SIN6_LEN
    address->sa_len = sizeof(
        struct sockaddr_in); /* On the BSDs, libmilter drops a connection with a length of 0. */
#endif
    *size = sizeof(struct sockaddr_in);
    return connection;
}

/* libmilter must open a socket, and does not say which descriptor it got: the lowest free one. */
static int let_libmilter_listen(void)
{
    char on_loopback[] = "inet:0@[127.0.0.1]";
    char without_loopback[] = "inet:0";
    const int fd = dup(commands[0]);
    if (fd < 0 || close(fd) != 0)
        return -1;
    if ((smfi_setconn(on_loopback) != MI_SUCCESS || smfi_opensocket(false) != MI_SUCCESS) &&
        (smfi_setconn(without_loopback) != MI_SUCCESS || smfi_opensocket(false) != MI_SUCCESS))
        return -1;
    return system_is_listening(fd) ? fd : -1;
}

bool mainloop_prepare(struct strbuf *error)
{
    int readable[2];
    int pair[2];
    smfi_setmaxdatasize(MAX_PACKET);

    if (!system_pipe(commands) || !system_pipe(readable) ||
        socketpair(AF_UNIX, SOCK_STREAM, 0, pair) != 0)
        return system_fail(error, "cannot make a pipe");
    closed_connection = pair[0];
    close(pair[1]);
    system_pipe_wake(readable[1], 0);
    dummy_listener = let_libmilter_listen();
    if (dummy_listener < 0 || dup2(readable[0], dummy_listener) < 0)
        return system_fail(error, "cannot start libmilter");
    close(readable[0]); /* The other end stays open, or poll() would report a hang-up. */
    return true;
}

static void *run_libmilter(void *unused)
{
    smfi_main();
    report_failure();
    return unused;
}

/* libmilter calls sigwait() and accept() as it starts. A linker option or a static library can
 * make it call the C library's instead of ours. */
static bool overrides_are_in_effect(struct strbuf *error)
{
    const usec_t deadline = clock_now() + PROOF_PATIENCE;
    while (!(sigwait_was_called && accept_was_called) && clock_now() < deadline)
        clock_sleep(MILLISECOND / 10);
    if (!(sigwait_was_called && accept_was_called))
        strbuf_addf(error,
                    "libmilter does not call our %s(), so this build cannot serve mail safely; "
                    "link it so that the program's own symbols are exported and come first",
                    accept_was_called ? "sigwait" : "accept");
    return error->len == 0;
}

bool mainloop_start(int listening_fd, void (*on_failure)(void), struct strbuf *error)
{
    listening = listening_fd;
    report_failure = on_failure;
    if (!threads_prepare() || !system_spawn(NULL, run_libmilter, NULL))
        return system_fail(error, "cannot start a thread");
    return overrides_are_in_effect(error);
}

static bool send_command(int command)
{
    return write(commands[1], &command, sizeof command) == sizeof command;
}

bool mainloop_add_worker(void)
{
    const int connection = threads_can_spare_one() ? dup(closed_connection) : -1;
    if (connection < 0)
        return false;
    if (send_command(connection))
        return true;
    close(connection);
    return false;
}

void mainloop_stop_accepting(void)
{
    const usec_t deadline = clock_now() + SECOND;
    const bool sent = send_command(COMMAND_CLOSE);
    while (sent && listening >= 0 && clock_now() < deadline)
        clock_sleep(MILLISECOND);
}
