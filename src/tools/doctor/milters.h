/*
 * Private to doctor/: what holds for an MTA's list of milters, whichever MTA it is.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_MILTERS_H
#define SPFGATE_TOOLS_DOCTOR_MILTERS_H

#include "tools/doctor/doctor.h"

/* Whether an MTA that connects to `named` reaches a daemon that listens on `listening`. */
bool milters_socket_reaches(const struct endpoint *named, const struct endpoint *listening);

/* Ours is at `place` among `count`. `where` names the list, and `cure` puts ours first in it. */
void milters_examine_order(struct doctor *doctor, size_t place, size_t count, const char *where,
                           const char *cure);
/* `seconds` is how long the MTA waits by its setting `name`; 0 is for ever. */
void milters_examine_timeout(struct doctor *doctor, const char *name, uint64_t seconds,
                             const char *cure);
/* What to set such a timeout to. */
unsigned milters_good_timeout(const struct doctor *doctor);
/* In seconds; 0 if the text is no time. */
uint32_t milters_parse_timeout(struct span text);

#endif
