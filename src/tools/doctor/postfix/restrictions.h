/*
 * Private to tools/doctor: reads Postfix's lists of restrictions, and the classes that the lists
 * name. Text is in the doctor's arena, which records any lack of memory. For the main thread only.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_RESTRICTIONS_H
#define SPFGATE_TOOLS_DOCTOR_RESTRICTIONS_H

#include "tools/doctor/smtpd.h"

#define RESTRICTION_CLASSES "smtpd_restriction_classes"
#define CHECK_POLICY "check_policy_service"

/* The first thing that a list does with mail that an outside client wants relayed. */
enum relaying { RELAYING_UNDECIDED, RELAYING_REFUSED, RELAYING_PERMITTED, RELAYING_ASKS_US };

struct restrictions {
    enum smtpd_reach reach;  /* Whether mail to our own domains reaches our service. */
    struct span entry;       /* Our socket, or braces that hold the socket and its settings. */
    bool exempts_mynetworks; /* The list has permit_mynetworks before our entry. */
    enum relaying relaying;
};

/* `name` is the name of a list or of a class. */
struct restrictions restrictions_read(const struct smtpd *smtpd, const char *name);
bool restrictions_is_class(const struct smtpd *smtpd, struct span name);
/*
 * Returns the list with our service in the place of another SPF checker. If the list has no such
 * checker, our service is put at the last place that mail to our own domains reaches.
 */
const char *restrictions_with_us(const struct smtpd *smtpd, const char *name);

#endif
