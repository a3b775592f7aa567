/*
 * Runs `spfgate check -`. It reads envelopes from stdin, checks them on several threads, and prints
 * the answers in the order of the input. It borrows the context and the arguments, and prints its
 * own errors. For the main thread only.
 */
#ifndef SPFGATE_TOOLS_CHECK_BATCH_H
#define SPFGATE_TOOLS_CHECK_BATCH_H

#include "tools/common/context.h"

/* Returns the exit status. */
int batch_run(const struct context *context, const struct arguments *arguments);

#endif
