/*
 * Checks whether each of the daemon's resolvers answers, over UDP and over TCP, and whether it
 * answers from /etc/hosts. A resolver that fails becomes a finding of the doctor. For the main
 * thread only.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_RESOLVERS_H
#define SPFGATE_TOOLS_DOCTOR_RESOLVERS_H

#include "tools/doctor/doctor.h"

void doctor_examine_resolvers(struct doctor *doctor);

#endif
