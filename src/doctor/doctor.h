/*
 * Finds what is wrong with an installation: the daemon, its resolvers, and the MTA's settings. It
 * changes nothing. For the main thread only.
 */
#ifndef SPFGATE_DOCTOR_DOCTOR_H
#define SPFGATE_DOCTOR_DOCTOR_H

#include "audit/audit.h"
#include "config/config.h"

struct doctor_finding {
    enum spf_severity severity;
    const char *code; /* a stable word for programs */
    const char *message;
    const char *cure; /* lines after the first are to be pasted */
};

struct doctor {
    const struct config *config; /* start zeroed, and set this */

    struct arena arena; /* holds all the text; the caller frees it, and checks whether it failed */
    struct doctor_finding *findings;
    size_t count;
    struct span *sound; /* a sentence for each thing that works */
    size_t sound_count;
};

void doctor_examine_daemon(struct doctor *doctor);
void doctor_examine_resolvers(struct doctor *doctor);
/* `directory` may be NULL for Postfix's default. If these fail, they add the cause to `error`. */
bool doctor_examine_postfix(struct doctor *doctor, const char *directory, struct strbuf *error);
bool doctor_examine_sendmail(struct doctor *doctor, const char *path, struct strbuf *error);
/* Examines whichever MTA is installed. */
void doctor_examine_mta(struct doctor *doctor);

/* The rest is for the parts of doctor/. */

/* Text in the doctor's arena. */
#define DOCTOR_TEXT(doctor, ...) arena_printf(&(doctor)->arena, __VA_ARGS__)

/* A finding that is made twice counts once, at the graver severity. */
void doctor_find(struct doctor *doctor, enum spf_severity severity, const char *code,
                 const char *message, const char *cure);
void doctor_approve(struct doctor *doctor, const char *sentence);
/* Where a client on this host connects to a socket that may listen on every address. */
struct endpoint doctor_reachable_address(const struct endpoint *listening);

#endif
