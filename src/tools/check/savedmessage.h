/*
 * A message as a mail reader or a mailbox file saves it. The text is as textfile.h gives it, and
 * results point into it. Nothing here keeps state.
 */
#ifndef SPFGATE_TOOLS_CHECK_SAVEDMESSAGE_H
#define SPFGATE_TOOLS_CHECK_SAVEDMESSAGE_H

#include "tools/check/simulation.h"

/* Takes the next header off `rest`. Fails at the end of the headers. */
bool saved_next_header(struct span *rest, struct span *name, struct span *value);

/*
 * Sets input->headers to those that the daemon would have seen. What `input` lacks of the client,
 * its HELO name and the sender is taken from the lines that our own MTA added, with text in
 * `arena`. Returns what is wrong, or NULL.
 */
const char *saved_message_read(struct span text, const struct config *config, struct arena *arena,
                               struct simulation_input *input);

#endif
