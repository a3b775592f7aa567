/*
 * Finds the faults of a surveyed policy, by the limits of RFC 7208, which other receivers apply.
 * It asks no DNS, and stores its findings in the survey's arena.
 */
#ifndef SPFGATE_AUDIT_AUDIT_H
#define SPFGATE_AUDIT_AUDIT_H

#include "audit/survey.h"

enum spf_severity { SEVERITY_ERROR, SEVERITY_WARNING };

struct spf_finding {
    enum spf_severity severity;
    const char *code; /* a stable word for programs */
    struct span domain;
    struct span term;    /* empty if it is about the whole record */
    size_t bad_byte;     /* within `term`, for a syntax error; otherwise SIZE_MAX */
    const char *message; /* printable ASCII, like the cure */
    const char *cure;
};

struct spf_audit {
    struct spf_finding *findings; /* in the order of evaluation */
    size_t count;
    unsigned errors;
    unsigned voids[IP_V6 + 1]; /* by the client's enum ip_family */
};

/* The survey is complete and its arena has not failed; check the arena again afterwards. */
struct spf_audit spf_audit(struct spf_survey *survey);

#endif
