/*
 * Private to tools/doctor: checks how a service of Postfix uses our milter. Findings go to cure.h.
 * For the main thread only.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_POSTFIX_MILTER_H
#define SPFGATE_TOOLS_DOCTOR_POSTFIX_MILTER_H

#include "tools/doctor/postfix/cure.h"
#include "tools/doctor/postfix/usage.h"

/* For a service that takes outside mail. */
struct usage milter_examine(const struct smtpd *smtpd);
/* Checks the entries of any service, whether they are ours or not. */
void milter_examine_sockets(const struct smtpd *smtpd);
/* Whether the service asks our milter about clients in general. */
bool milter_is_asked(const struct smtpd *smtpd);
/* For re-injection and for local mail: warns if the list has our milter. */
void milter_examine_own_mail(const struct smtpd *smtpd);
/* Returns a clause that says why only the policy service suits this service, or NULL. */
const char *milter_why_unsuited(const struct smtpd *smtpd);
/* Returns our entry in the service's list of milters, or NULL. */
const struct entry *milter_our_entry(const struct smtpd *smtpd);
/* Returns the cure that adds our milter. */
struct cure milter_cure_of_absence(const struct smtpd *smtpd);

#endif
