/*
 * Reads a DKIM-Signature header. It verifies nothing, and keeps no state.
 */
#ifndef SPFGATE_MAIL_DKIM_H
#define SPFGATE_MAIL_DKIM_H

#include "lib/util/span.h"

/* Whether the signature's h= tag lists Subject. `tags` is the header's value. */
bool dkim_covers_subject(struct span tags);

#endif
