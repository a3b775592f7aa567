#include "tools/common/pipeline.h"

#include "lib/util/system.h"

#include <stdio.h>
#include <stdlib.h>

enum { MAX_WORKERS = 64 };

struct run {
    const struct pipeline *pipeline;

    /* Guards `begun` and `at_end`. A thread that needs both locks takes this lock first. */
    pthread_mutex_t input_lock;
    size_t begun;
    bool at_end;

    pthread_mutex_t output_lock; /* Guards `delivered` and `done`. */
    pthread_cond_t has_room;
    size_t delivered;
    void **done; /* The finished jobs, in a ring of pipeline->window slots. */
};

static void *next_job(struct run *run, size_t *index)
{
    pthread_mutex_lock(&run->input_lock);
    void *job = run->at_end ? NULL : run->pipeline->read(run->pipeline->context);
    run->at_end = job == NULL;
    if (job != NULL) {
        *index = run->begun++;
        pthread_mutex_lock(&run->output_lock);
        while (*index - run->delivered >= run->pipeline->window)
            pthread_cond_wait(&run->has_room, &run->output_lock);
        pthread_mutex_unlock(&run->output_lock);
    }
    pthread_mutex_unlock(&run->input_lock);
    return job;
}

static void finish_job(struct run *run, void *job, size_t index)
{
    const struct pipeline *pipeline = run->pipeline;
    pthread_mutex_lock(&run->output_lock);
    run->done[index % pipeline->window] = job;
    while (run->done[run->delivered % pipeline->window] != NULL) {
        const size_t slot = run->delivered % pipeline->window;
        pipeline->deliver(pipeline->context, run->done[slot]);
        run->done[slot] = NULL;
        run->delivered++;
    }
    (void)fflush(stdout);
    pthread_cond_signal(&run->has_room);
    pthread_mutex_unlock(&run->output_lock);
}

static void *run_worker(void *argument)
{
    struct run *run = argument;
    size_t index;
    for (void *job; (job = next_job(run, &index)) != NULL;) {
        run->pipeline->work(run->pipeline->context, job);
        finish_job(run, job, index);
    }
    return NULL;
}

bool pipeline_run(const struct pipeline *pipeline, const struct config *config)
{
    struct run run = {.pipeline = pipeline,
                      .input_lock = PTHREAD_MUTEX_INITIALIZER,
                      .output_lock = PTHREAD_MUTEX_INITIALIZER,
                      .has_room = PTHREAD_COND_INITIALIZER,
                      .done = calloc(pipeline->window, sizeof(void *))};
    pthread_t helpers[MAX_WORKERS];
    unsigned workers = 1;
    if (run.done == NULL)
        return false;
    system_prepare_for_load();
    /* With more workers than the limits allow, jobs would fail because of overload. */
    while (workers < MAX_WORKERS && workers < config->limits.waiting &&
           workers < config->limits.questions / pipeline->questions_per_job &&
           system_spawn(&helpers[workers], run_worker, &run))
        workers++;
    run_worker(&run);
    while (--workers > 0)
        pthread_join(helpers[workers], NULL);
    free(run.done);
    return true;
}
