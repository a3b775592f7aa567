#include "daemon/policyd/server.h"

#include "daemon/policyd/dialogue.h"
#include "daemon/service/acceptor.h"
#include "daemon/service/connections.h"
#include "daemon/service/record.h"
#include "lib/util/system.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* A read gives up after one second, so silence is counted in seconds. */
enum { READ_SECONDS = 1, WRITE_SECONDS = 100, LOG_AFTER_SECONDS = 3, HALF_REQUEST_SECONDS = 100 };

enum server_state { SERVER_NOT_STARTED, SERVER_ACCEPTING, SERVER_DRAINING };

enum connection_state {
    CONNECTION_NEW,    /* Its first request is answered even during a drain. */
    CONNECTION_IN_USE, /* During a drain, it is closed before its next message. */
};

struct connection {
    int fd;
    struct listed_connection listed;
    enum connection_state state;
    struct strbuf input; /* It is freed whenever it is empty. */
    struct dialogue dialogue;
};

static _Atomic enum server_state server_state;
static int listening;
static int stop_pipe[2];
static pthread_t acceptor;

/* Returns false, to close the connection. Without an answer, Postfix defers the message. */
static bool refuse_request(const char *mistake)
{
    log_message(LEVEL_WARNING, "closing a connection after a malformed policy request: %s",
                mistake);
    return false;
}

enum read_result { READ_SOME, READ_SILENCE, READ_END };

static enum read_result read_more(struct connection *connection)
{
    char chunk[1024];
    const size_t room = POSTFIX_REQUEST_MAX - connection->input.len;
    const ssize_t got = read(connection->fd, chunk, room < sizeof chunk ? room : sizeof chunk);
    if (got > 0) {
        strbuf_add(&connection->input, (struct span){chunk, (size_t)got});
        return READ_SOME;
    }
    return got < 0 && (errno == EAGAIN || errno == EINTR) ? READ_SILENCE : READ_END;
}

/* Whether the connection gets only one more second in which to send something. */
static bool is_last_chance(const struct connection *connection, unsigned silent_seconds)
{
    return server_state == SERVER_DRAINING ||
           (connection->input.len > 0 && silent_seconds > HALF_REQUEST_SECONDS);
}

/* Postfix keeps a connection open for minutes, so an idle one must hold little memory. */
static void use_pause(struct connection *connection, unsigned silent_seconds)
{
    if (silent_seconds == LOG_AFTER_SECONDS)
        dialogue_log_message(&connection->dialogue);
    if (silent_seconds <= LOG_AFTER_SECONDS)
        system_release_unused_stack();
}

/* Waits until the input starts with a whole request, and sets its length. */
static bool receive(struct connection *connection, size_t *length)
{
    unsigned silent_seconds = 0;
    for (;;) {
        *length = postfix_request_length(strbuf_span(&connection->input));
        if (*length > 0)
            return true;
        if (connection->input.len == POSTFIX_REQUEST_MAX)
            return refuse_request("it is longer than 32 KiB");
        const bool gives_up_on_silence = is_last_chance(connection, silent_seconds);
        const enum read_result result = read_more(connection);
        if (result == READ_END || (result == READ_SILENCE && gives_up_on_silence))
            return connection->input.len > 0 ? refuse_request("it has no end") : false;
        if (connection->input.overflow) {
            record_failure();
            return false;
        }
        if (result == READ_SILENCE)
            use_pause(connection, ++silent_seconds);
    }
}

static void drop_input(struct strbuf *input, size_t length)
{
    memmove(input->data, input->data + length, input->len - length);
    strbuf_rewind(input, input->len - length);
    if (input->len == 0) {
        strbuf_free(input);
        *input = strbuf_growing(POSTFIX_REQUEST_MAX);
    }
}

static bool answer(struct connection *connection, size_t length)
{
    char storage[DIALOGUE_ACTION_SIZE];
    struct strbuf reply = STRBUF_ON(storage);
    struct postfix_request request;
    const char *mistake =
        postfix_request_parse(span_head(strbuf_span(&connection->input), length), &request);
    if (mistake != NULL)
        return refuse_request(mistake);
    /* Postfix asks again on a new connection, so a busy connection need not hold up the stop. */
    if (server_state == SERVER_DRAINING && connection->state == CONNECTION_IN_USE &&
        !dialogue_continues_message(&connection->dialogue, &request))
        return false;
    connection->state = CONNECTION_IN_USE;
    strbuf_adds(&reply, "action=");
    dialogue_answer(&connection->dialogue, &request, &reply);
    strbuf_adds(&reply, "\n\n");
    drop_input(&connection->input, length);
    return !reply.overflow && system_write_all(connection->fd, strbuf_span(&reply));
}

static void *serve(void *argument)
{
    struct connection *connection = argument;
    size_t length;
    fcntl(connection->fd, F_SETFL, 0); /* On the BSDs it has inherited O_NONBLOCK. */
    system_set_timeouts(connection->fd, READ_SECONDS, WRITE_SECONDS);
    dialogue_init(&connection->dialogue);
    while (receive(connection, &length) && answer(connection, length))
        continue;
    dialogue_end_message(&connection->dialogue);
    strbuf_free(&connection->input);
    connections_remove(&connection->listed);
    close(connection->fd);
    free(connection);
    return NULL;
}

static bool try_to_start_thread(int fd)
{
    struct connection *connection = malloc(sizeof *connection);
    if (connection == NULL)
        return false;
    connection->fd = fd;
    connection->state = CONNECTION_NEW;
    connection->input = strbuf_growing(POSTFIX_REQUEST_MAX);
    connections_add(&connection->listed, fd);
    if (system_spawn(NULL, serve, connection))
        return true;
    connections_remove(&connection->listed);
    free(connection);
    return false;
}

/* Without memory or a thread for it, the connection waits until there is one. */
static void start_thread_for(int fd)
{
    while (!try_to_start_thread(fd)) {
        acceptor_pause();
        if (server_state != SERVER_ACCEPTING) {
            close(fd);
            return;
        }
    }
}

static void *accept_connections(void *unused)
{
    while (server_state == SERVER_ACCEPTING) {
        const int fd = acceptor_wait(listening, stop_pipe[0], NEVER).connection;
        if (fd >= 0)
            start_thread_for(system_move_fd_up(fd));
    }
    return unused;
}

bool policyd_start(int listening_fd, struct strbuf *error)
{
    listening = listening_fd;
    server_state = SERVER_ACCEPTING;
    if (system_pipe(stop_pipe) && system_spawn(&acceptor, accept_connections, NULL))
        return true;
    server_state = SERVER_NOT_STARTED;
    return system_fail(error, "cannot start the policy service");
}

void policyd_stop_accepting(void)
{
    if (server_state != SERVER_ACCEPTING)
        return;
    server_state = SERVER_DRAINING;
    system_pipe_wake(stop_pipe[1], 0);
    pthread_join(acceptor, NULL);
    close(listening);
}
