/*
 * Reads a DKIM-Signature header. It verifies nothing, and keeps no state.
 */
#ifndef SPFGATE_MAIL_DKIM_H
#define SPFGATE_MAIL_DKIM_H

#include "lib/util/span.h"

/*
 * Whether the signature is well formed, and its h= tag lists Subject. A well-formed signature has
 * v=1, a value for each of a, b, bh, d, s and h, and no tag twice. `tags` is the header's value.
 */
bool dkim_covers_subject(struct span tags);

#endif
