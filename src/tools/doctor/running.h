/*
 * Whether the daemon answers, and what it has seen. For the main thread only.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_RUNNING_H
#define SPFGATE_TOOLS_DOCTOR_RUNNING_H

#include "tools/doctor/doctor.h"

void doctor_examine_daemon(struct doctor *doctor);

#endif
