#include "daemon/milter/compat/threads.h"

#include "daemon/milter/compat/override.h"
#include "lib/util/clock.h"
#include "lib/util/log.h"
#include "lib/util/system.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/queue.h>

enum {
    /* libmilter keeps up to two idle workers to itself, so emptying the queue takes more. */
    SPARE_THREADS = 4,
    /* libmilter starts with a signal thread, a controller and two workers. */
    FIRST_THREADS = 4,
    /* Stacks must not take the last of the address space, without which libmilter drops sessions.
     */
    HEADROOM = 8 << 20,
};

typedef void *thread_routine(void *argument);
typedef int thread_creator(pthread_t *, const pthread_attr_t *, thread_routine *, void *);

typedef int thread_detacher(pthread_t thread);

struct job {
    STAILQ_ENTRY(job) link;
    thread_routine *routine;
    void *argument;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t has_job = PTHREAD_COND_INITIALIZER;
static STAILQ_HEAD(, job) jobs = STAILQ_HEAD_INITIALIZER(jobs);
static int spare; /* The number of idle threads, less the number of queued jobs. */
static _Thread_local bool runs_jobs;

static void *run_jobs(void *unused)
{
    runs_jobs = true;
    pthread_mutex_lock(&lock);
    for (;; spare++) {
        while (STAILQ_EMPTY(&jobs))
            pthread_cond_wait(&has_job, &lock);
        struct job *first = STAILQ_FIRST(&jobs);
        const struct job job = *first;
        STAILQ_REMOVE_HEAD(&jobs, link);
        pthread_mutex_unlock(&lock);
        free(first);
        job.routine(job.argument);
        pthread_mutex_lock(&lock);
        if (spare >= SPARE_THREADS)
            break;
    }
    pthread_mutex_unlock(&lock);
    return unused;
}

static bool has_headroom(void)
{
    void *room = mmap(NULL, HEADROOM, PROT_READ | PROT_WRITE,
                      MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    return room != MAP_FAILED && munmap(room, HEADROOM) == 0;
}

/* Call it with the lock held. */
static bool fill_up_to(int wanted)
{
    static struct log_limit limit = {.interval = 10 * SECOND};
    while (spare < wanted && has_headroom() && system_spawn(NULL, run_jobs, NULL))
        spare++;
    if (spare < wanted && wanted <= SPARE_THREADS)
        log_warn_rarely(&limit, "cannot start a thread: %s", ERROR_TEXT(errno));
    return spare >= wanted;
}

static bool fill(int wanted)
{
    pthread_mutex_lock(&lock);
    const bool filled = fill_up_to(wanted);
    pthread_mutex_unlock(&lock);
    return filled;
}

bool threads_prepare(void)
{
    return fill(FIRST_THREADS + SPARE_THREADS);
}

bool threads_can_spare_one(void)
{
    return fill(SPARE_THREADS);
}

static void add_job(thread_routine *routine, void *argument)
{
    struct job *job;
    while ((job = malloc(sizeof *job)) == NULL)
        clock_sleep(10 * MILLISECOND); /* To give up would strand the session. */
    *job = (struct job){.routine = routine, .argument = argument};
    pthread_mutex_lock(&lock);
    STAILQ_INSERT_TAIL(&jobs, job, link);
    spare--;
    fill_up_to(0);
    pthread_mutex_unlock(&lock);
    pthread_cond_signal(&has_job);
}

bool threads_is_libmilters(void)
{
    return runs_jobs;
}

/* The asm labels export these two under the C library's names. */
EXPORTED thread_creator create_or_queue __asm__("pthread_create");
EXPORTED thread_detacher detach_unless_pooled __asm__("pthread_detach");

int create_or_queue(pthread_t *thread, const pthread_attr_t *attributes, thread_routine *routine,
                    void *argument)
{
    static struct overridden original = {.name = "pthread_create"};
    /* A static libmilter lies in our own file, but only our threads have attributes. */
    if (attributes != NULL || !override_lies_in_libmilter((any_function *)routine))
        return ((thread_creator *)override_original(&original))(thread, attributes, routine,
                                                                argument);
    *thread = pthread_self(); /* libmilter makes no use of the id. */
    add_job(routine, argument);
    return 0;
}

/* Each of libmilter's routines detaches its own thread, and gives up if it is detached already. */
int detach_unless_pooled(pthread_t thread)
{
    static struct overridden original = {.name = "pthread_detach"};
    if (runs_jobs && pthread_equal(thread, pthread_self()))
        return 0;
    return ((thread_detacher *)override_original(&original))(thread);
}
