/*
 * Private to tools/doctor: warns of networks in Postfix's mynetworks that spfgate does not exempt.
 * Postfix consults milters for its own networks too, and mail from them fails SPF.
 *
 * A file in mynetworks that cannot be read is skipped. Findings go to cure.h. For the main thread
 * only.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_POSTFIX_MYNETWORKS_H
#define SPFGATE_TOOLS_DOCTOR_POSTFIX_MYNETWORKS_H

#include "tools/doctor/postfix/smtpd.h"

void mynetworks_examine(const struct smtpd *smtpd);

#endif
