/*
 * The daemon's status snapshot, laid out for a person.
 */
#ifndef SPFGATE_TOOLS_ADMIN_STATUSVIEW_H
#define SPFGATE_TOOLS_ADMIN_STATUSVIEW_H

#include <jansson.h>

/* What the snapshot lacks shows as zero or empty. */
void statusview_print(json_t *status);

#endif
