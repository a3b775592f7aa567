/*
 * Private to tools/doctor: checks the sockets that a service's entries name. It finds our socket
 * where Postfix cannot use it, sockets that nothing answers, and other SPF checkers. It connects to
 * none of them. Findings go to cure.h. For the main thread only.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_POSTFIX_SOCKETS_H
#define SPFGATE_TOOLS_DOCTOR_POSTFIX_SOCKETS_H

#include "tools/doctor/postfix/cure.h"

/*
 * Reports that the service cannot use our socket, and how to move that socket. `entry` is the entry
 * that names the socket, or NULL.
 */
void sockets_report_obstacle(const struct smtpd *smtpd, const struct endpoint *ours,
                             enum smtpd_reach reach, const struct entry *entry);
/*
 * Checks what a cure needs before it names our socket: that our daemon answers there, and that the
 * service can reach it. Returns the advice that takes the cure's place, or NULL if all is well.
 */
const char *sockets_why_not_ready(const struct smtpd *smtpd, const struct endpoint *ours);

/* Whether surely nothing answers the entry. */
bool sockets_is_dead(const struct smtpd *smtpd, struct span entry);
/* Whether the entry is a dead one that was meant for spfgate. */
bool sockets_is_our_old_entry(const struct smtpd *smtpd, struct span entry);
/* Reports a dead entry. `is_deferring` says whether Postfix then defers or refuses the mail. */
void sockets_report_dead(const struct smtpd *smtpd, const struct entries *list, size_t position,
                         bool is_deferring);
/* Returns the SPF checker that master.cf runs for a policy service's entry, or empty text. */
struct span sockets_other_checker(const struct smtpd *smtpd, struct span entry);

#endif
