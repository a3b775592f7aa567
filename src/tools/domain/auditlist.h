/*
 * Audits many domains at once, on several threads, and prints the results. It borrows the context
 * and the arguments, and prints its own errors. For the main thread only.
 */
#ifndef SPFGATE_TOOLS_DOMAIN_AUDITLIST_H
#define SPFGATE_TOOLS_DOMAIN_AUDITLIST_H

#include "tools/common/context.h"

/*
 * Reads the domains from standard input if `from_stdin` is set, and otherwise from the operands.
 * Returns the exit status.
 */
int auditlist_run(const struct context *context, const struct arguments *arguments,
                  bool from_stdin);

#endif
