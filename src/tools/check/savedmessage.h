/*
 * Reads a message as a mail reader or a mailbox file saves it. The text must be in the form that
 * lib/util/textfile.h gives. Results point into that text or into the caller's arena. Errors are
 * returned, not printed. Nothing here keeps state, so any thread may call it.
 */
#ifndef SPFGATE_TOOLS_CHECK_SAVEDMESSAGE_H
#define SPFGATE_TOOLS_CHECK_SAVEDMESSAGE_H

#include "tools/check/simulation.h"

/* Takes the next header off `rest`. Fails at the end of the headers. */
bool saved_next_header(struct span *rest, struct span *name, struct span *value);

/*
 * Sets input->headers to the headers that the daemon would have seen. If `input` lacks the client,
 * the HELO name or the sender, that value is taken from the lines that our own MTA added. Copied
 * text is in `arena`. Returns an error message, or NULL on success.
 */
const char *saved_message_read(struct span text, const struct config *config, struct arena *arena,
                               struct simulation_input *input);

#endif
