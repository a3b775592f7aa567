/*
 * Recognizes incoming Authentication-Results that claim to be ours (RFC 8601 section 5).
 * It keeps no state of its own, and takes time in proportion to the header's size.
 */
#ifndef SPFGATE_MAIL_AUTHRES_H
#define SPFGATE_MAIL_AUTHRES_H

#include "lib/util/span.h"

/*
 * Whether some reader could take the header `value` to bear `authserv_id`: in any case, quoted,
 * with comments or spaces inside, a final dot, U-labels, a version or a queue id.
 *
 * Converting U-labels is slow. `conversions` counts them for one message, and starts at 0. Once a
 * message has needed too many, each further header with U-labels is taken to bear the identifier.
 */
bool authres_bears_id(struct span value, struct span authserv_id, unsigned *conversions);

#endif
