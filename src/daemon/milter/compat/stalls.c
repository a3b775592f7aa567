#include "daemon/milter/compat/stalls.h"

#include "daemon/milter/compat/mainloop.h"
#include "lib/util/log.h"

#include <pthread.h>
#include <sys/socket.h>

/* Postfix has 100 smtpd processes by default, and lets one client have 50 of them. */
enum { MAX_STALLS = 500 };

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static TAILQ_HEAD(, stall) stalls = TAILQ_HEAD_INITIALIZER(stalls); /* The oldest comes first. */
static unsigned count;

static void unlist(struct stall *stall)
{
    TAILQ_REMOVE(&stalls, stall, link);
    count--;
}

/* Its worker wakes, ends the session, and is then free for the sessions that are queued. */
static void shut_down_oldest(void)
{
    static struct log_limit limit = {.interval = 10 * SECOND};
    struct stall *oldest = TAILQ_FIRST(&stalls);
    unlist(oldest);
    oldest->was_shut_down = true;
    shutdown(oldest->connection, SHUT_RDWR);
    log_warn_rarely(&limit, "closing a connection that has stalled in the middle of a milter "
                            "packet, since its thread is needed");
}

void stalls_begin(struct stall *stall, int connection)
{
    const bool has_other_worker = mainloop_add_worker();
    *stall = (struct stall){.connection = connection};
    pthread_mutex_lock(&lock);
    TAILQ_INSERT_TAIL(&stalls, stall, link);
    count++;
    if (count > MAX_STALLS || !has_other_worker)
        shut_down_oldest();
    pthread_mutex_unlock(&lock);
}

void stalls_end(struct stall *stall)
{
    pthread_mutex_lock(&lock);
    if (!stall->was_shut_down)
        unlist(stall);
    pthread_mutex_unlock(&lock);
}
