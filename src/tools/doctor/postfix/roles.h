/*
 * Private to tools/doctor: judges whose mail each smtpd service takes, by its address and its
 * settings. Nothing here fails. For the main thread only.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_POSTFIX_ROLES_H
#define SPFGATE_TOOLS_DOCTOR_POSTFIX_ROLES_H

#include "tools/doctor/postfix/smtpd.h"

/* A service of type inet in master.cf is named PORT or HOST:PORT. */
struct service_address {
    struct span service; /* The service that listens. It is empty if there is none. */
    struct span host;
    struct span port;
};

/* For an smtpd behind postscreen, this gives the address of postscreen. */
struct service_address roles_address_of(const struct smtpd *smtpd);
/* Whether the service expects a proxy to announce each client. */
bool roles_is_behind_proxy(const struct smtpd *smtpd);
/* Whether only its logins mark the service as submission. It may take outside mail too. */
bool roles_is_submission_by_guess(const struct smtpd *smtpd);
/* Sets the role of each service. */
void roles_assign(struct postfix *postfix);

#endif
