/*
 * The changes to a message: which recipients and headers they concern, and making them at its end.
 * Called from the connection's callbacks only.
 */
#ifndef SPFGATE_MILTER_EDIT_H
#define SPFGATE_MILTER_EDIT_H

#include "filter/message.h"

/* libmilter defines its own bool unless <stdbool.h> comes first, as it does through the line above.
 */
#include <libmilter/mfapi.h>

enum edit_outcome { EDIT_DONE, EDIT_TOO_MANY, EDIT_FAILED };

void edit_note_recipient(struct message *message, const struct verdict *verdict,
                         struct span written);
void edit_note_header(struct message *message, struct span name, struct span value);
/* Unless it is done, the message must be refused: a forged header may be left in it. */
enum edit_outcome edit_message(SMFICTX *context, const struct message *message);

#endif
