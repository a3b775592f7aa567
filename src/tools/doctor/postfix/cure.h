/*
 * Private to tools/doctor: findings about Postfix, and the commands that cure them.
 *
 * A cure changes parts of the site's own text, and keeps the rest. It is made for one service. When
 * several services report the same message, their cures become one. That cure changes main.cf only
 * if no other service and no local mail would be affected. Otherwise it changes the services in
 * master.cf. A cure includes what earlier cures do to the same parameter, so that all of them can
 * be pasted in their order.
 *
 * All memory is in the doctor's arena, which records a lack of it. For the main thread only.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_POSTFIX_CURE_H
#define SPFGATE_TOOLS_DOCTOR_POSTFIX_CURE_H

#include "tools/doctor/postfix/smtpd.h"

/* Text that takes the place of a location. An empty location inserts, and empty text removes. */
struct splice {
    struct location location;
    const char *text;
};

/* Start with a zeroed struct, and set `advice`. */
struct cure {
    const char *advice;      /* Whole sentences. They must make sense without the commands. */
    const char *first_lines; /* Lines to print before the commands for Postfix, or NULL. */
    /* The change is made where the text is written, whoever else uses that text. */
    bool is_for_everyone;
    bool is_unsafe; /* No command is printed. */
    struct splice *splices;
    size_t count;
};

void cure_splice(const struct smtpd *smtpd, struct cure *cure, struct location location,
                 const char *text);
void cure_insert(const struct smtpd *smtpd, struct cure *cure, const char *parameter, size_t offset,
                 const char *text);
/* These two make the cure unsafe unless the entry is editable. */
void cure_replace(const struct smtpd *smtpd, struct cure *cure, const struct entry *entry,
                  const char *text);
void cure_remove(const struct smtpd *smtpd, struct cure *cure, const struct entry *entry);
/* Returns the written value of the parameter after the cure. */
const char *cure_value(const struct smtpd *smtpd, const struct cure *cure, const char *parameter);

/* Notes a finding. It reaches the doctor with cure_flush(). */
void cure_report(const struct smtpd *smtpd, enum severity severity, const char *code,
                 const char *message, const struct cure *cure);
/* Call it after the last service has been examined. */
void cure_flush(struct postfix *postfix);
/* Returns the command that reloads this Postfix. */
const char *cure_reload_command(const struct postfix *postfix);

#endif
