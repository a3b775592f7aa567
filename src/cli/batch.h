/*
 * `spfgate check -`: lines from stdin, checked on several threads and answered in order.
 */
#ifndef SPFGATE_CLI_BATCH_H
#define SPFGATE_CLI_BATCH_H

#include "cli/context.h"

/* Returns the exit status. */
int batch_run(const struct context *context, const struct arguments *arguments);

#endif
