/*
 * Private to tools/doctor: checks how a service of Postfix uses our policy service, and which other
 * policy services it asks. Findings go to cure.h. For the main thread only.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_POSTFIX_POLICYSERVICE_H
#define SPFGATE_TOOLS_DOCTOR_POSTFIX_POLICYSERVICE_H

#include "tools/doctor/postfix/smtpd.h"
#include "tools/doctor/postfix/usage.h"

/* For a service that takes outside mail. `has_milter` says whether our milter works there too. */
struct usage policyservice_examine(const struct smtpd *smtpd, bool has_milter);
/* Returns the first list that has our entry, whether or not mail gets to it, or NULL. */
const char *policyservice_list_naming_us(const struct smtpd *smtpd);
bool policyservice_is_asked_about_logins(const struct smtpd *smtpd);
/* Checks the entries of any service, whether they are ours or not. */
void policyservice_examine_sockets(const struct smtpd *smtpd);
/* Reports other SPF checkers. `is_replaced` says whether spfgate checks this service's mail. */
void policyservice_examine_others(const struct smtpd *smtpd, bool is_replaced);
/* For re-injection: warns if the filter's mail gets to our policy service. */
void policyservice_examine_own_mail(const struct smtpd *smtpd);

#endif
