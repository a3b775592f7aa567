/*
 * Private to tools/doctor: the checks of an MTA's list of milters that are the same for every MTA.
 * Findings go to the doctor, whose arena records any lack of memory. For the main thread only.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_MILTERS_H
#define SPFGATE_TOOLS_DOCTOR_MILTERS_H

#include "tools/doctor/doctor.h"

/* Returns whether an MTA that connects to `named` reaches a daemon that listens on `listening`. */
bool milters_socket_reaches(const struct endpoint *named, const struct endpoint *listening);

/*
 * Checks the position of our milter in a list of `count` milters. `position` counts from 0. `where`
 * names the list, and `cure` says how to put our milter first in it.
 */
void milters_examine_order(struct doctor *doctor, size_t position, size_t count, const char *where,
                           const char *cure);
/* `seconds` is how long the MTA waits because of its setting `name`. 0 means for ever. */
void milters_examine_timeout(struct doctor *doctor, const char *name, uint64_t seconds,
                             const char *cure);
/* Returns the number of seconds to recommend for the MTA's timeouts. */
unsigned milters_advised_timeout(const struct doctor *doctor);
/* Returns the timeout in seconds, or 0 if the text is not a duration. */
uint32_t milters_parse_timeout(struct span text);

#endif
