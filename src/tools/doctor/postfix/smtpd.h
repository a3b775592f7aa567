/*
 * Private to tools/doctor: one smtpd service of Postfix, and the questions about it that a single
 * setting does not answer. A struct smtpd borrows all that it points to. Returned text is in the
 * doctor's arena, which records any lack of memory. For the main thread only.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_SMTPD_H
#define SPFGATE_TOOLS_DOCTOR_SMTPD_H

#include "tools/doctor/doctor.h"
#include "tools/doctor/postconf.h"

struct smtpd {
    struct doctor *doctor;
    const struct postconf *postconf;
    const char *directory; /* Postfix's configuration directory as given, or NULL. */
    struct span service;   /* The service in master.cf, as SERVICE/TYPE. */
};

static inline struct span smtpd_value(const struct smtpd *smtpd, const char *name)
{
    return postconf_value(smtpd->postconf, smtpd->service, name);
}

/* Returns "main.cf", or names the service in master.cf if that overrides the parameter. */
const char *smtpd_source_of(const struct smtpd *smtpd, const char *name);
/*
 * Returns a cure that consists of `advice` and the commands that set the parameter. The commands
 * set it in the file from which this service takes it.
 */
const char *smtpd_cure(const struct smtpd *smtpd, const char *advice, const char *name,
                       const char *value);

enum smtpd_reach {
    SMTPD_ELSEWHERE,
    SMTPD_REACHES,
    /* Postfix names our socket, but the chroot or a permission is in the way. */
    SMTPD_CANNOT_REACH,
};

/* `named` is a socket in Postfix's notation. For SMTPD_CANNOT_REACH, a finding is added too. */
enum smtpd_reach smtpd_reach(const struct smtpd *smtpd, struct span named,
                             const struct endpoint *ours);
/* Returns our socket in Postfix's notation. */
const char *smtpd_socket_name(const struct smtpd *smtpd, const struct endpoint *ours);
/* If the service has an smtpd_proxy_filter, this adds a finding that ends with `effect`. */
void smtpd_examine_proxy_filter(const struct smtpd *smtpd, const char *effect);

#endif
