/*
 * Private to tools/doctor: the cures that add our policy service or reject_non_fqdn_sender to a
 * service's restrictions, or take an entry out. For the main thread only.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_POSTFIX_POLICYCURE_H
#define SPFGATE_TOOLS_DOCTOR_POSTFIX_POLICYCURE_H

#include "tools/doctor/postfix/cure.h"

#define REJECT_BARE_SENDER "reject_non_fqdn_sender"

/* An entry in one of a service's lists of restrictions. */
struct restriction {
    const struct entries *list; /* NULL if there is no such entry. */
    size_t position;
};

/* Returns the cure that makes Postfix ask our policy service about each recipient. */
struct cure policycure_add_service(const struct smtpd *smtpd);
/* Returns the maps and permits that let outside mail skip another SPF checker, or empty text. */
const char *policycure_old_exemptions(const struct smtpd *smtpd);
/* Whether Postfix adds the site's domain to a sender that has none, and does not refuse it. */
bool policycure_takes_bare_senders(const struct smtpd *smtpd);
/* Adds REJECT_BARE_SENDER to the cure, just before the policy service at `socket` if that is safe.
 */
void policycure_refuse_bare_senders(const struct smtpd *smtpd, struct cure *cure,
                                    struct restriction socket);
/* Takes out a policy service's socket, and the words before it that belong to it. */
void policycure_remove(const struct smtpd *smtpd, struct cure *cure, struct restriction socket);
/* Whether Postfix applies the list once for each recipient. */
bool policycure_is_asked_at_rcpt(const struct smtpd *smtpd, enum restriction_list list);

#endif
