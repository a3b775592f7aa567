/*
 * Checks whether the daemon answers on its sockets, and whether its clients seem to be hidden by
 * NAT. A socket that does not answer becomes a finding of the doctor. For the main thread only.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_RUNNING_H
#define SPFGATE_TOOLS_DOCTOR_RUNNING_H

#include "tools/doctor/doctor.h"

void doctor_examine_daemon(struct doctor *doctor);

#endif
