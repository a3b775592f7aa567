/*
 * Private to tools/doctor: warns of networks in Postfix's mynetworks that spfgate does not exempt.
 * Postfix consults milters for its own networks too, and mail from them fails SPF.
 *
 * A file in mynetworks that cannot be read is skipped. Findings go to the doctor. For the main
 * thread only.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_MYNETWORKS_H
#define SPFGATE_TOOLS_DOCTOR_MYNETWORKS_H

#include "tools/doctor/smtpd.h"

void smtpd_examine_mynetworks(const struct smtpd *smtpd);

#endif
