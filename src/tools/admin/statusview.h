/*
 * Prints the daemon's status snapshot to stdout, laid out for a person. The snapshot is borrowed.
 * Write errors are left for the caller to find on stdout. One thread at a time may call this
 * module.
 */
#ifndef SPFGATE_TOOLS_ADMIN_STATUSVIEW_H
#define SPFGATE_TOOLS_ADMIN_STATUSVIEW_H

#include <jansson.h>

/* A value that the snapshot lacks is shown as zero or as empty text. */
void statusview_print(json_t *status);

#endif
