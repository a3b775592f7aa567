/*
 * Private to doctor/: Postfix consults milters for its own networks too, and their mail fails SPF.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_MYNETWORKS_H
#define SPFGATE_TOOLS_DOCTOR_MYNETWORKS_H

#include "tools/doctor/smtpd.h"

void smtpd_examine_mynetworks(const struct smtpd *smtpd);

#endif
