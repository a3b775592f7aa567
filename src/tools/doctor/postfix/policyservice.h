/*
 * Private to tools/doctor: checks how one smtpd service uses our policy service. Findings go to the
 * doctor, whose arena records any lack of memory. For the main thread only.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_POLICYSERVICE_H
#define SPFGATE_TOOLS_DOCTOR_POLICYSERVICE_H

#include "tools/doctor/smtpd.h"

/*
 * Returns SMTPD_ELSEWHERE unless one of the service's lists of restrictions names
 * postfix_policy.socket.
 */
enum smtpd_reach smtpd_examine_policy_service(const struct smtpd *smtpd);
void smtpd_report_policy_absence(const struct smtpd *smtpd, enum severity severity);

#endif
