/*
 * The audit of many domains at once. For the main thread only.
 */
#ifndef SPFGATE_TOOLS_DOMAIN_AUDITLIST_H
#define SPFGATE_TOOLS_DOMAIN_AUDITLIST_H

#include "tools/common/context.h"

/* The domains are the operands, or else on standard input. Returns the exit status. */
int auditlist_run(const struct context *context, const struct arguments *arguments,
                  bool from_stdin);

#endif
