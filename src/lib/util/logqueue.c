#include "lib/util/logqueue.h"

#include "lib/util/logfile.h"
#include "lib/util/strbuf.h"
#include "lib/util/system.h"

#include <errno.h>
#include <limits.h>
#include <poll.h>
#include <stdatomic.h>
#include <string.h>
#include <syslog.h>
#include <unistd.h>

enum { QUEUE_LINES = 8192, QUEUE_BYTES = 1 << 20, RECHECK_MS = 200, NO_CHANGE = -2 };
/* The writer pauses after each batch, so that under load one wake-up and one write serve many
 * lines. */
#define GATHER_TIME (2 * MILLISECOND)

struct batch {
    struct strbuf lines;
    size_t count;
    uint8_t priorities[QUEUE_LINES];
};

static struct batch batches[2];
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t work = PTHREAD_COND_INITIALIZER;
static struct batch *filling; /* NULL until the writer runs. */
static bool writer_idle;
static atomic_int next_fd = NO_CHANGE;
static char next_path[PATH_MAX]; /* The lock guards it. */
/*
 * Whether the destination's last line is unfinished, as after a full disk. Only the writer thread
 * uses this flag.
 */
static bool ends_mid_line;
static atomic_uint_fast64_t dropped;

/* Returns false only when the destination is being replaced. */
static bool wait_writable(int fd)
{
    struct pollfd watch = {.fd = fd, .events = POLLOUT};
    while (poll(&watch, 1, RECHECK_MS) == 0)
        if (atomic_load(&next_fd) != NO_CHANGE)
            return false;
    return true;
}

static void write_lines(int fd, struct span lines)
{
    if (ends_mid_line && lines.len > 0 && wait_writable(fd) && write(fd, "\n", 1) == 1)
        ends_mid_line = false;
    for (bool may_write = !ends_mid_line; may_write && lines.len > 0 && wait_writable(fd);) {
        /*
         * A write of whole lines, of at most PIPE_BUF bytes in all, does not block. It also does
         * not mix with the output of other writers.
         */
        struct span chunk = span_head(lines, PIPE_BUF);
        chunk = span_head(chunk, span_find_last(chunk, '\n') + 1);
        const ssize_t written = write(fd, chunk.ptr, chunk.len);
        may_write = written > 0 || (written < 0 && (errno == EINTR || errno == EAGAIN));
        if (written > 0) {
            ends_mid_line = chunk.ptr[written - 1] != '\n';
            lines = span_skip(lines, (size_t)written);
        }
    }
    while (lines.len > 0) {
        span_cut(&lines, '\n');
        atomic_fetch_add(&dropped, 1);
    }
}

/*
 * This calls vsyslog(), because the daemon overrides syslog(). See daemon/milter/compat/mainloop.h.
 */
static PRINTF_LIKE(2, 3) void send_to_syslog(int priority, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    vsyslog(priority, format, args);
    va_end(args);
}

static void deliver(int fd, struct batch *batch)
{
    struct span lines = strbuf_span(&batch->lines);
    if (fd != LOGQUEUE_SYSLOG)
        write_lines(fd, lines);
    for (size_t i = 0; fd == LOGQUEUE_SYSLOG && i < batch->count; i++) {
        const struct span line = span_cut(&lines, '\n');
        send_to_syslog(batch->priorities[i], "%.*s", SPAN_ARG(line));
    }
    strbuf_rewind(&batch->lines, 0);
    batch->count = 0;
}

static struct batch *take_batch(void)
{
    pthread_mutex_lock(&lock);
    while (filling->count == 0 && atomic_load(&next_fd) == NO_CHANGE) {
        writer_idle = true;
        pthread_cond_wait(&work, &lock);
    }
    writer_idle = false;
    struct batch *full = filling;
    filling = full == &batches[0] ? &batches[1] : &batches[0];
    pthread_mutex_unlock(&lock);
    return full;
}

struct destination {
    int fd;
    char path[PATH_MAX];
};

/* Returns the descriptor that the next lines are to go to, or NO_CHANGE. */
static int find_replacement(struct destination *destination)
{
    pthread_mutex_lock(&lock);
    const int fd = atomic_exchange(&next_fd, NO_CHANGE);
    if (fd != NO_CHANGE)
        memcpy(destination->path, next_path, sizeof next_path);
    pthread_mutex_unlock(&lock);
    if (fd != NO_CHANGE || destination->path[0] == '\0' ||
        !logfile_was_moved(destination->fd, destination->path))
        return fd;
    /* While the new file cannot be opened, the lines go on to the old file. */
    const int reopened = logfile_open(destination->path, (uid_t)-1);
    return reopened >= 0 ? reopened : NO_CHANGE;
}

static void *run_writer(void *unused)
{
    struct destination destination = {.fd = LOGQUEUE_SYSLOG};
    for (;;) {
        struct batch *batch = take_batch();
        const int replacement = find_replacement(&destination);
        if (replacement != NO_CHANGE) {
            if (destination.fd >= 0)
                close(destination.fd);
            destination.fd = replacement;
            ends_mid_line = logfile_ends_mid_line(destination.path);
        }
        deliver(destination.fd, batch);
        clock_sleep(GATHER_TIME);
    }
    return unused;
}

static void unlock_and_wake(void)
{
    const bool asleep = writer_idle;
    writer_idle = false;
    pthread_mutex_unlock(&lock);
    if (asleep)
        pthread_cond_signal(&work);
}

bool logqueue_set_destination(int fd, const char *path)
{
    pthread_mutex_lock(&lock);
    struct strbuf copy = STRBUF_ON(next_path);
    strbuf_adds(&copy, path);
    const int unused = atomic_exchange(&next_fd, fd);
    if (unused >= 0)
        close(unused);
    if (filling == NULL) {
        batches[0].lines = batches[1].lines = strbuf_growing(QUEUE_BYTES);
        if (system_spawn(NULL, run_writer, NULL))
            filling = &batches[0];
    }
    const bool running = filling != NULL;
    unlock_and_wake();
    return running;
}

static bool append(struct batch *batch, int priority, struct span line)
{
    if (batch == NULL || batch->count == QUEUE_LINES)
        return false;
    const size_t before = batch->lines.len;
    strbuf_add(&batch->lines, line);
    strbuf_addc(&batch->lines, '\n');
    if (batch->lines.overflow) {
        strbuf_rewind(&batch->lines, before);
        return false;
    }
    batch->priorities[batch->count++] = (uint8_t)priority;
    return true;
}

void logqueue_add(int priority, struct span line)
{
    pthread_mutex_lock(&lock);
    if (!append(filling, priority, line))
        atomic_fetch_add(&dropped, 1);
    unlock_and_wake();
}

static bool all_written(void)
{
    pthread_mutex_lock(&lock);
    const bool written = filling == NULL || writer_idle;
    pthread_mutex_unlock(&lock);
    return written;
}

void logqueue_flush(usec_t timeout)
{
    const usec_t deadline = clock_now() + timeout;
    while (!all_written() && clock_now() < deadline)
        clock_sleep(MILLISECOND);
}

uint64_t logqueue_dropped(void)
{
    return atomic_load(&dropped);
}
