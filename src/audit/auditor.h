/*
 * Private to audit/: what the parts of an audit share. audit.c judges records and the whole policy,
 * and terms.c single terms.
 */
#ifndef SPFGATE_AUDIT_AUDITOR_H
#define SPFGATE_AUDIT_AUDITOR_H

#include "audit/audit.h"
#include "audit/mend.h"

struct auditor {
    struct spf_audit audit;
    struct spf_survey *survey;
    bool over_limit;
};

/* What a finding is about. */
struct place {
    struct auditor *auditor;
    const struct spf_node *node;
    const struct spf_branch *branch; /* NULL for the whole record */
};

struct kind {
    enum spf_severity severity;
    const char *code;
    const char *cure;
    bool concerns_whole_policy; /* it is the owner's to mend, in whichever record it shows */
};

#define AN_ERROR(code, cure) (&(const struct kind){SEVERITY_ERROR, (code), (cure), false})
#define A_WARNING(code, cure) (&(const struct kind){SEVERITY_WARNING, (code), (cure), false})

void audit_report(const struct place *place, const struct kind *kind, const char *format, ...)
    PRINTF_LIKE(3, 4);

/* The addresses that the terms before one match. */
struct earlier_terms {
    struct ipset listed;   /* by ip4 and ip6 */
    struct ipset included; /* by those and by includes */
};

/* For a term that is evaluated; it is then added to `earlier`. */
void audit_term(const struct place *place, struct earlier_terms *earlier);
void audit_ignored_term(const struct place *place);
/* For the terms of a slip, in the place of those two. */
void audit_slip(const struct place *place, const struct spf_mend *mend, const char *mended_record);

#endif
