/*
 * `spfgate check -`: lines from stdin, checked on several threads and answered in order.
 */
#ifndef SPFGATE_TOOLS_CHECK_BATCH_H
#define SPFGATE_TOOLS_CHECK_BATCH_H

#include "tools/common/context.h"

/* Returns the exit status. */
int batch_run(const struct context *context, const struct arguments *arguments);

#endif
