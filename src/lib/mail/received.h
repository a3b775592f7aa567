/*
 * Who sent a message to the host that wrote a Received line. It knows the lines of Postfix,
 * Sendmail, Exim, qmail, OpenSMTPD, Exchange and fetchmail. The address is never taken from text
 * that the client chose, and a line that leaves a doubt is unreadable. Nothing here keeps state.
 */
#ifndef SPFGATE_MAIL_RECEIVED_H
#define SPFGATE_MAIL_RECEIVED_H

#include "lib/util/ip.h"

/* Only the start of a line is read; MTAs allow no HELO name that would need more. */
enum { RECEIVED_MAX = 8192 };

enum received_kind {
    RECEIVED_UNREADABLE,
    RECEIVED_HOP,
    RECEIVED_QMAIL_QUEUE, /* qmail's note above the line that names the hop */
};

struct received_hop {
    struct ip address;
    struct span helo;     /* hostile; it points into `storage` */
    struct span protocol; /* likewise; may be empty */
    bool authenticated;
    char storage[RECEIVED_MAX];
};

/* `value` follows the colon, and may be folded. `hop` means something only for RECEIVED_HOP. */
enum received_kind received_parse(struct span value, struct received_hop *hop);

#endif
