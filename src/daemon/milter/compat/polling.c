#include "daemon/milter/compat/polling.h"

#include "daemon/milter/compat/override.h"
#include "lib/util/system.h"

#include <errno.h>
#include <libmilter/mfapi.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/uio.h>

enum {
    BUFFER_SIZE = 4096,    /* what Postfix writes at a time */
    PACKET_TIMEOUT = 7210, /* in seconds; libmilter's default, and its mark in poll() */
};

typedef int poll_function(struct pollfd *watched, nfds_t count, int timeout);
typedef ssize_t read_function(int fd, void *into, size_t size);
typedef ssize_t writev_function(int fd, const struct iovec *parts, int count);
typedef int close_function(int fd);

/* The asm labels export them under the C library's names. A fortified libmilter may call
 * __read_chk() for some of its reads. */
EXPORTED poll_function buffered_poll __asm__("poll");
EXPORTED read_function buffered_read __asm__("read");
EXPORTED ssize_t checked_read(int fd, void *into, size_t size, size_t room) __asm__("__read_chk");
EXPORTED writev_function buffered_writev __asm__("writev");
EXPORTED close_function buffered_close __asm__("close");

/* The storage is held only while there are bytes in it. */
static _Thread_local struct {
    int fd; /* which libmilter is about to read, or `unread` came from; else -1 */
    char *storage;
    struct span unread;
} input = {.fd = -1};

static _Thread_local struct {
    bool is_holding;
    int fd; /* that `held` is for, unless it is empty */
    struct strbuf held;
} output = {.held = {.limit = BUFFER_SIZE}};

/* The connection that was last read, until it gets a reply or an acknowledgement; else -1. */
static _Thread_local int unanswered = -1;

void buffers_prepare(void)
{
    smfi_settimeout(PACKET_TIMEOUT);
}

int buffered_poll(struct pollfd *watched, nfds_t count, int timeout)
{
    static struct overridden original = {.name = "poll"};
    if (count == 1 && (watched->events & POLLIN) != 0) {
        if (watched->fd == input.fd && input.unread.len > 0) {
            watched->revents = POLLIN;
            return 1;
        }
        if (watched->fd == unanswered) {
            system_acknowledge_now(unanswered);
            unanswered = -1;
        }
        if (timeout == PACKET_TIMEOUT * 1000 && (watched->events & POLLPRI) != 0)
            input.fd = watched->fd;
    }
    return ((poll_function *)override_original(&original))(watched, count, timeout);
}

static ssize_t read_directly(int fd, void *into, size_t size)
{
    static struct overridden original = {.name = "read"};
    return ((read_function *)override_original(&original))(fd, into, size);
}

static void drop_input(void)
{
    free(input.storage);
    input.storage = NULL;
    input.unread.len = 0;
    input.fd = -1;
}

ssize_t buffered_read(int fd, void *into, size_t size)
{
    if (fd != input.fd)
        return read_directly(fd, into, size);
    if (input.unread.len == 0) {
        input.storage = malloc(BUFFER_SIZE);
        const ssize_t got = input.storage != NULL ? read_directly(fd, input.storage, BUFFER_SIZE)
                                                  : read_directly(fd, into, size);
        if (got <= 0 || input.storage == NULL) {
            drop_input();
            return got;
        }
        input.unread = (struct span){input.storage, (size_t)got};
        unanswered = fd;
    }
    const struct span taken = span_head(input.unread, size);
    memcpy(into, taken.ptr, taken.len);
    input.unread = span_skip(input.unread, taken.len);
    if (input.unread.len == 0)
        drop_input();
    return (ssize_t)taken.len;
}

ssize_t checked_read(int fd, void *into, size_t size, size_t room)
{
    if (size > room)
        abort(); /* as the C library's does */
    return buffered_read(fd, into, size);
}

bool buffers_mta_has_left(void)
{
    char next;
    const ssize_t got = unanswered >= 0 ? recv(unanswered, &next, 1, MSG_PEEK | MSG_DONTWAIT) : 1;
    return got == 0 || (got < 0 && errno == ECONNRESET);
}

void buffers_hold_output(bool hold)
{
    /* Where buffers_mta_has_left() cannot tell, only an edit that fails shows it. */
    output.is_holding = hold && unanswered >= 0;
}

static ssize_t write_directly(int fd, const struct iovec *parts, int count)
{
    static struct overridden original = {.name = "writev"};
    return ((writev_function *)override_original(&original))(fd, parts, count);
}

/* After a failure the connection is ended: libmilter might retry its last packet alone, and the
 * message would go on without its edits. */
static bool flush_output(void)
{
    const bool sent = system_write_all(output.fd, strbuf_span(&output.held));
    strbuf_free(&output.held);
    if (!sent)
        shutdown(output.fd, SHUT_RDWR);
    return sent;
}

/* It takes what fits; libmilter calls again for the rest of a packet. */
ssize_t buffered_writev(int fd, const struct iovec *parts, int count)
{
    const size_t before = output.held.len;
    const bool is_buffered = before > 0 ? fd == output.fd : output.is_holding;
    if (fd == unanswered)
        unanswered = -1;
    if (!is_buffered)
        return write_directly(fd, parts, count);
    output.fd = fd;
    for (int i = 0; i < count; i++)
        strbuf_add(&output.held, (struct span){parts[i].iov_base, parts[i].iov_len});
    const size_t taken = output.held.len - before; /* 0 if it was full, or without memory */
    if ((output.held.overflow || !output.is_holding) && !flush_output())
        return -1;
    return taken > 0 ? (ssize_t)taken : write_directly(fd, parts, count);
}

int buffered_close(int fd)
{
    static struct overridden original = {.name = "close"};
    if (fd == input.fd)
        drop_input();
    if (fd == unanswered)
        unanswered = -1;
    if (fd == output.fd) /* some is left only if libmilter gave up waiting to write */
        strbuf_free(&output.held);
    return ((close_function *)override_original(&original))(fd);
}
