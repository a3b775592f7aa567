/*
 * Finds the client before a relay, in the Received lines as they come from the top. Part of
 * message.h, and like it for one thread at a time.
 */
#ifndef SPFGATE_MESSAGE_RELAY_H
#define SPFGATE_MESSAGE_RELAY_H

#include "lib/decide/transaction.h"

enum relay_search {
    RELAY_NONE, /* the client is no relay */
    RELAY_SEARCHING,
    RELAY_FOUND,
    RELAY_UNREADABLE, /* the lines below one that cannot be read may be the sender's */
};

/* If the client is in relay.networks, this makes it the envelope's relay. */
enum relay_search relay_begin(struct transaction *transaction);
/* While searching. On finding the client it changes the envelope, with text in `arena`. */
enum relay_search relay_read_received(struct transaction *transaction, struct arena *arena,
                                      struct span value);

#endif
