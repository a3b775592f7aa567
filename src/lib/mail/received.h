/*
 * Who sent a message to the host that wrote a Received line. It knows the lines of Postfix,
 * Sendmail, Exim, qmail, OpenSMTPD, Exchange, fetchmail and getmail. The address is never taken
 * from text that the client chose, and a line that leaves a doubt is unreadable. Nothing here keeps
 * state.
 */
#ifndef SPFGATE_MAIL_RECEIVED_H
#define SPFGATE_MAIL_RECEIVED_H

#include "lib/util/arena.h"
#include "lib/util/ip.h"

enum received_kind {
    RECEIVED_UNREADABLE,
    RECEIVED_HOP,
    RECEIVED_QMAIL_QUEUE, /* qmail's note above the line that names the hop */
};

struct received_hop {
    struct ip address;
    struct span helo;     /* It is hostile text of any length, and may be empty. */
    struct span protocol; /* It may be empty. */
    bool authenticated;
};

/*
 * `value` follows the colon, and may be folded. `hop` means something only for RECEIVED_HOP, and
 * its text is in `arena`. Without memory the line is unreadable, and the arena records the failure.
 */
enum received_kind received_parse(struct arena *arena, struct span value, struct received_hop *hop);

#endif
