/*
 * Private to tools/doctor: what Postfix's lists of restrictions do with mail. A position is an
 * index into a list's entries. Nothing here keeps state. Text is in the doctor's arena.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_POSTFIX_RESTRICTIONS_H
#define SPFGATE_TOOLS_DOCTOR_POSTFIX_RESTRICTIONS_H

#include "tools/doctor/postfix/smtpd.h"

/* Whether the entry at `position` is the restriction `name`, and is not only a trial. */
bool restrictions_has_at(const struct entries *list, size_t position, const char *name);
/* Whether warn_if_reject makes the restriction at `position` a trial, which refuses nothing. */
bool restrictions_is_trial(const struct entries *list, size_t position);
/* Whether a policy service's socket is at `position`. The word check_policy_service is before it.
 */
bool restrictions_is_policy_socket(const struct entries *list, size_t position);
/* Returns the first position that no outside mail for our own domains gets past, or the count. */
size_t restrictions_end(const struct entries *list);
/*
 * Like restrictions_end(), but for outside mail that the list goes on to accept. What lies between
 * the last permit and a final refusal sees only mail that is refused anyway.
 */
size_t restrictions_accepted_end(const struct smtpd *smtpd, const struct entries *list);
/* Whether the list refuses all mail but that of the site's own networks and users. */
bool restrictions_refuse_outsiders(const struct entries *list);
/* Whether the list refuses to relay for outside clients before `position`. */
bool restrictions_refuse_relaying(const struct entries *list, size_t position);
/* Whether the list has the restriction `name` before `position`. */
bool restrictions_have(const struct entries *list, size_t position, const char *name);

/* Returns the first restriction before `position` that may permit some mail, or empty text. */
struct span restrictions_first_exit(const struct entries *list, size_t position);
/* Returns the access maps before `position`, with commas between them. */
const char *restrictions_maps_before(const struct smtpd *smtpd, const struct entries *list,
                                     size_t position);
/* Returns the access maps and also the permits for outsiders, such as permit_dnswl_client. */
const char *restrictions_exemptions_before(const struct smtpd *smtpd, const struct entries *list,
                                           size_t position);
/* Whether the site's own networks and users leave the list before `position`. */
bool restrictions_exempt_own_mail(const struct smtpd *smtpd, const struct entries *list,
                                  size_t position);
/*
 * Returns the restriction by which smtpd_relay_restrictions lets hosts relay that are neither in
 * mynetworks nor logged in. The text is empty if there is none.
 */
struct span restrictions_other_relayers(const struct smtpd *smtpd);

/*
 * Returns the table of clients or the permit for certificates that lets further hosts relay, in
 * whichever list stops relaying. The text is empty if there is none.
 */
struct span restrictions_relaying_clients(const struct smtpd *smtpd);

/* Where a restriction can be added that all outside mail meets at RCPT, and no mail of the site. */
struct opening {
    const struct entries *list; /* NULL if there is no such place. */
    size_t position;
    size_t offset; /* In the list's written value. */
    /* What must be written first, to let the site's own mail leave. It may be empty. */
    const char *permits;
};

struct opening restrictions_find_opening(const struct smtpd *smtpd);
/* Returns sentences that say where the check belongs, and why that place is no opening. */
const char *restrictions_why_no_opening(const struct smtpd *smtpd);

#endif
