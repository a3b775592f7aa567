/*
 * Works on many jobs at once, since each job may wait for DNS. Delivers the jobs in the order in
 * which they were read, and holds only a bounded number of them at a time.
 *
 * The callbacks own the jobs, and run on any of the pipeline's threads. Only the main thread may
 * call pipeline_run().
 */
#ifndef SPFGATE_TOOLS_COMMON_PIPELINE_H
#define SPFGATE_TOOLS_COMMON_PIPELINE_H

#include "lib/config/config.h"

struct pipeline {
    void *context;
    /* Returns the next job, or NULL at the end. Calls of read() never overlap each other. */
    void *(*read)(void *context);
    /* Calls of work() may overlap each other, and may overlap calls of read() and deliver(). */
    void (*work)(void *context, void *job);
    /* Takes a finished job, and must free it. Calls of deliver() never overlap each other. */
    void (*deliver)(void *context, void *job);
    unsigned questions_per_job; /* The most DNS questions that one job may have in flight. */
    unsigned window;            /* The most jobs that may be in work or waiting for delivery. */
};

/* Uses no more threads than the limits of `config` allow. Fails if memory runs out. */
bool pipeline_run(const struct pipeline *pipeline, const struct config *config);

#endif
