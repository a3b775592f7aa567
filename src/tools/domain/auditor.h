/*
 * Private to the audit: what the parts of an audit share. audit.c judges records and the whole
 * policy, and terms.c single terms.
 */
#ifndef SPFGATE_TOOLS_DOMAIN_AUDITOR_H
#define SPFGATE_TOOLS_DOMAIN_AUDITOR_H

#include "tools/domain/audit.h"

struct auditor {
    struct spf_audit audit;
    struct spf_survey *survey;
    bool over_limit;
};

/* What a finding is about. */
struct location {
    struct auditor *auditor;
    const struct spf_node *node;
    const struct spf_branch *branch; /* NULL for the whole record */
};

struct fault_type {
    enum severity severity;
    const char *code;
    const char *cure;
    bool concerns_whole_policy; /* it is the owner's to mend, in whichever record it shows */
};

#define AN_ERROR(code, cure) (&(const struct fault_type){SEVERITY_ERROR, (code), (cure), false})
#define A_WARNING(code, cure) (&(const struct fault_type){SEVERITY_WARNING, (code), (cure), false})

void audit_report(const struct location *location, const struct fault_type *type,
                  const char *format, ...) PRINTF_LIKE(3, 4);

#endif
