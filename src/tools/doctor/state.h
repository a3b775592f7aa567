/*
 * Checks what the running daemon reports of itself: a dry run, its metrics file, and clients that
 * NAT hides. Findings go to the doctor. For the main thread only.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_STATE_H
#define SPFGATE_TOOLS_DOCTOR_STATE_H

#include "tools/doctor/doctor.h"

void doctor_examine_state(struct doctor *doctor);

#endif
