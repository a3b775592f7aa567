/*
 * Private to tools/doctor: the checks of an MTA's list of milters that are the same for every MTA.
 * Text is in the doctor's arena, which records any lack of memory. For the main thread only.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_MILTERS_H
#define SPFGATE_TOOLS_DOCTOR_MILTERS_H

#include "tools/doctor/doctor.h"

/* The advice in the place of a cure that would send the MTA to a socket that does not answer. */
#define MILTERS_DAEMON_FIRST "Mend the finding about the daemon first, and run doctor again."

/*
 * Checks the position of our milter in a list of `count` milters, which `where` names. `position`
 * counts from 0. Returns the message for the code milter-order, or NULL if the position is right.
 */
const char *milters_examine_order(struct doctor *doctor, size_t position, size_t count,
                                  const char *where);
/*
 * The MTA waits for `value` because of its setting `name`. Returns the message for the code
 * timeout, or NULL if that is long enough or is no duration.
 */
const char *milters_examine_timeout(struct doctor *doctor, const char *name, struct span value);
/* Returns the number of seconds to recommend for the MTA's timeouts. */
unsigned milters_advised_timeout(const struct doctor *doctor);
/* Warns if the program that listens at `named` is another SPF milter. */
void milters_examine_other(struct doctor *doctor, const struct endpoint *named, struct span entry);

#endif
