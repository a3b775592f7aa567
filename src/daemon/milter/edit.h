/*
 * Makes the planned changes to a message through libmilter. Only within the end-of-message
 * callback.
 */
#ifndef SPFGATE_DAEMON_MILTER_EDIT_H
#define SPFGATE_DAEMON_MILTER_EDIT_H

#include "lib/message/edits.h"

/* libmilter defines its own bool unless <stdbool.h> comes first, as it does here. */
#include <libmilter/mfapi.h>

/* After a failure, some of the changes may have been made. */
bool edit_message(SMFICTX *context, const struct edits *edits, const struct config *config);

#endif
