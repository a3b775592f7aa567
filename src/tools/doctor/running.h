/*
 * Checks whether the programs that answer on the configured sockets are our daemon. It also fetches
 * the daemon's status. Findings go to the doctor. For the main thread only.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_RUNNING_H
#define SPFGATE_TOOLS_DOCTOR_RUNNING_H

#include "tools/doctor/doctor.h"

/* Call it before the other checks, which use what it finds. */
void doctor_examine_daemon(struct doctor *doctor);

#endif
