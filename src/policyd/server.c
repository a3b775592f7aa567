#include "policyd/server.h"

#include "filter/counters.h"
#include "policyd/dialogue.h"
#include "util/system.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <unistd.h>

#define PAUSE (50 * MILLISECOND)
#define WARNING_INTERVAL (10 * SECOND)

/* In seconds of silence. */
enum { LOG_AFTER = 3, HALF_REQUEST_PATIENCE = 100, SEND_PATIENCE = 100 };

struct connection {
    int fd;
    bool has_answered;
    size_t filled;
    struct dialogue dialogue;
    char input[POLICY_REQUEST_MAX];
};

static int listening = -1;
static int stop_pipe[2];
static pthread_t acceptor;
static atomic_bool stopping;

/* Without an answer, Postfix defers the message. */
static bool refuse_request(const char *mistake)
{
    log_message(LEVEL_WARNING, "closing a connection after a malformed policy request: %s",
                mistake);
    return false;
}

/* Waits until the input starts with a whole request, and sets its length. */
static bool receive(struct connection *connection, size_t *length)
{
    unsigned silence = 0;
    bool is_last_wait = false;
    while ((*length =
                policy_request_length((struct span){connection->input, connection->filled})) == 0) {
        if (connection->filled == POLICY_REQUEST_MAX)
            return refuse_request("it is longer than 32 KiB");
        const ssize_t got = read(connection->fd, connection->input + connection->filled,
                                 POLICY_REQUEST_MAX - connection->filled);
        if (got > 0) {
            connection->filled += (size_t)got;
        } else if (got == 0 || (errno != EAGAIN && errno != EINTR) || is_last_wait) {
            return connection->filled > 0 && refuse_request("it has no end");
        } else if (++silence == LOG_AFTER) {
            dialogue_log_message(&connection->dialogue);
        }
        is_last_wait = stopping || (connection->filled > 0 && silence > HALF_REQUEST_PATIENCE);
    }
    return true;
}

static bool answer(struct connection *connection, size_t length)
{
    char storage[DIALOGUE_ACTION_SIZE];
    struct strbuf reply = STRBUF_ON(storage);
    struct policy_request request;
    const char *mistake = policy_request_parse((struct span){connection->input, length}, &request);
    if (mistake != NULL)
        return refuse_request(mistake);
    /* Postfix asks again on a new connection, so a busy one does not hold up the stop. */
    if (stopping && connection->has_answered &&
        !dialogue_continues_message(&connection->dialogue, &request))
        return false;
    connection->has_answered = true;
    strbuf_adds(&reply, "action=");
    dialogue_answer(&connection->dialogue, &request, &reply);
    strbuf_adds(&reply, "\n\n");
    connection->filled -= length;
    memmove(connection->input, connection->input + length, connection->filled);
    return !reply.overflow && system_write_all(connection->fd, strbuf_span(&reply));
}

static void *serve(void *argument)
{
    struct connection *connection = argument;
    size_t length;
    fcntl(connection->fd, F_SETFL, 0); /* on the BSDs it has the listener's O_NONBLOCK */
    setsockopt(connection->fd, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){.tv_sec = 1},
               sizeof(struct timeval));
    setsockopt(connection->fd, SOL_SOCKET, SO_SNDTIMEO, &(struct timeval){.tv_sec = SEND_PATIENCE},
               sizeof(struct timeval));
    dialogue_init(&connection->dialogue);
    while (receive(connection, &length) && answer(connection, length))
        continue;
    dialogue_end_message(&connection->dialogue);
    close(connection->fd);
    free(connection);
    counters_connection_closed();
    return NULL;
}

static void pause_for_room(void)
{
    static usec_t next_warning;
    if (clock_now() >= next_warning) {
        log_message(LEVEL_WARNING, "cannot take another policy connection: %s", ERROR_TEXT(errno));
        next_warning = clock_now() + WARNING_INTERVAL;
    }
    clock_sleep(PAUSE);
}

/* Without room for it, the connection waits its turn. */
static void hand_over(int fd)
{
    counters_connection_opened();
    do {
        struct connection *connection = malloc(sizeof *connection);
        if (connection != NULL) {
            connection->fd = fd;
            connection->has_answered = false;
            connection->filled = 0;
        }
        if (connection != NULL && system_spawn(NULL, serve, connection))
            return;
        pause_for_room();
        free(connection);
    } while (!stopping);
    close(fd);
    counters_connection_closed();
}

static void *accept_connections(void *unused)
{
    struct pollfd watched[] = {{.fd = listening, .events = POLLIN},
                               {.fd = stop_pipe[0], .events = POLLIN}};
    while (poll(watched, COUNT_OF(watched), -1) < 0 || watched[1].revents == 0) {
        const int fd = accept4(listening, NULL, NULL, SOCK_CLOEXEC);
        if (fd >= 0)
            hand_over(system_move_fd_up(fd));
        else if (system_is_exhausted(errno))
            pause_for_room();
    }
    return unused;
}

bool policyd_start(int listening_fd, struct strbuf *error)
{
    listening = listening_fd;
    if (system_pipe(stop_pipe) && system_spawn(&acceptor, accept_connections, NULL))
        return true;
    listening = -1;
    return system_fail(error, "cannot start the policy service");
}

void policyd_stop_accepting(void)
{
    if (listening < 0)
        return;
    stopping = true;
    system_pipe_wake(stop_pipe[1], 0);
    pthread_join(acceptor, NULL);
    close(listening);
}
