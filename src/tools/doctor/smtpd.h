/*
 * Private to doctor/: one smtpd service of Postfix, and the questions about it that take more than
 * a look at a setting.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_SMTPD_H
#define SPFGATE_TOOLS_DOCTOR_SMTPD_H

#include "tools/doctor/doctor.h"
#include "tools/doctor/postconf.h"

struct smtpd {
    struct doctor *doctor;
    const struct postconf *postconf;
    const char *directory; /* as given; may be NULL */
    struct span service;   /* SERVICE/TYPE */
};

static inline struct span smtpd_value(const struct smtpd *smtpd, const char *name)
{
    return postconf_value(smtpd->postconf, smtpd->service, name);
}

/* "main.cf", or the service in master.cf that overrides the parameter. */
const char *smtpd_source_of(const struct smtpd *smtpd, const char *name);
/* A cure: `advice`, then the command that sets the parameter where this service takes it from. */
const char *smtpd_cure(const struct smtpd *smtpd, const char *advice, const char *name,
                       const char *value);

enum smtpd_reach {
    SMTPD_ELSEWHERE,
    SMTPD_REACHES,
    SMTPD_CANNOT_REACH, /* it means our socket, but the chroot or a permission is in the way */
};

/* `named` is a socket in Postfix's notation. For SMTPD_CANNOT_REACH it makes the finding. */
enum smtpd_reach smtpd_reach(const struct smtpd *smtpd, struct span named,
                             const struct endpoint *ours);
/* Our socket in Postfix's notation. */
const char *smtpd_socket_name(const struct smtpd *smtpd, const struct endpoint *ours);
/* If the service has a smtpd_proxy_filter, it makes a finding that ends with `effect`. */
void smtpd_examine_proxy_filter(const struct smtpd *smtpd, const char *effect);

#endif
