/*
 * Recognizes incoming Authentication-Results that claim to be ours (RFC 8601 section 5).
 * It keeps no state of its own, and takes time in proportion to the header's size.
 */
#ifndef SPFGATE_MAIL_AUTHRES_H
#define SPFGATE_MAIL_AUTHRES_H

#include "lib/util/span.h"

/* The conversions of U-labels that one message has needed. Start zeroed. */
struct authres_conversions {
    unsigned count;
    bool out_of_memory; /* A result is not to be relied on. */
};

/*
 * Whether some reader could take the header `value` to bear `authserv_id`: in any case, quoted,
 * with comments or spaces inside, a final dot, U-labels, a version or a queue id.
 *
 * Converting U-labels is slow. Once a message has needed too many conversions, each further header
 * with U-labels is taken to bear the identifier.
 */
bool authres_bears_id(struct span value, struct span authserv_id,
                      struct authres_conversions *conversions);

#endif
