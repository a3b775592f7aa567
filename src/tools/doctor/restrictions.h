/*
 * Private to doctor/: reading Postfix's lists of restrictions, and the classes that they name.
 * Text is in the doctor's arena.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_RESTRICTIONS_H
#define SPFGATE_TOOLS_DOCTOR_RESTRICTIONS_H

#include "tools/doctor/smtpd.h"

#define RESTRICTION_CLASSES "smtpd_restriction_classes"
#define CHECK_POLICY "check_policy_service"

/* The first thing that a list does with mail that a stranger wants relayed. */
enum relaying { RELAYING_UNDECIDED, RELAYING_REFUSED, RELAYING_PERMITTED, RELAYING_ASKS_US };

struct restrictions {
    enum smtpd_reach reach; /* for mail to our own domains */
    struct span entry;      /* our socket, or in braces the socket and its settings */
    bool spares_mynetworks; /* permit_mynetworks comes before it */
    enum relaying relaying;
};

/* `name` is that of a list or a class. */
struct restrictions restrictions_read(const struct smtpd *smtpd, const char *name);
bool restrictions_is_class(const struct smtpd *smtpd, struct span name);
/* The list with our service in the place of another SPF checker, or else as late as mail gets. */
const char *restrictions_with_us(const struct smtpd *smtpd, const char *name);

#endif
