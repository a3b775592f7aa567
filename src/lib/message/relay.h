/*
 * Finds the client before a relay, in the Received lines as they come from the top. A transaction
 * belongs to one thread at a time.
 */
#ifndef SPFGATE_MESSAGE_RELAY_H
#define SPFGATE_MESSAGE_RELAY_H

#include "lib/decide/transaction.h"

enum relay_search {
    RELAY_NONE, /* The client is no relay. */
    RELAY_SEARCHING,
    RELAY_FOUND,
    RELAY_UNREADABLE, /* A line could not be read, and the sender may have written those below. */
};

/* If the client is in relay.networks, this makes it the envelope's relay. */
enum relay_search relay_begin(struct transaction *transaction);
/* Call it while the state is RELAY_SEARCHING. When it finds the client it changes the envelope,
 * whose new text is in `arena`. */
enum relay_search relay_read_received(struct transaction *transaction, struct arena *arena,
                                      struct span value);

#endif
