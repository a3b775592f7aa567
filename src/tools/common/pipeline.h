/*
 * Works on many jobs at once, since each may wait for DNS, and delivers them in the order in which
 * they were read. It holds a bounded number at a time. For the main thread only.
 */
#ifndef SPFGATE_TOOLS_COMMON_PIPELINE_H
#define SPFGATE_TOOLS_COMMON_PIPELINE_H

#include "lib/config/config.h"

struct pipeline {
    void *context;
    /* Returns the next job, or NULL at the end. Calls do not overlap. */
    void *(*read)(void *context);
    /* Calls overlap with each other, and with those of the other two. */
    void (*work)(void *context, void *job);
    /* Frees the job too. Calls do not overlap. */
    void (*deliver)(void *context, void *job);
    unsigned questions_per_job; /* that it may have in flight */
    unsigned window;            /* jobs that may be done while an earlier one still waits */
};

/* Uses no more threads than the limits of `config` allow. Fails without memory. */
bool pipeline_run(const struct pipeline *pipeline, const struct config *config);

#endif
