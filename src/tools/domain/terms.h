/*
 * Private to the audit: finds the faults of single terms, and reports them through audit_report().
 * Ownership, failure and threads are as auditor.h describes.
 */
#ifndef SPFGATE_TOOLS_DOMAIN_TERMS_H
#define SPFGATE_TOOLS_DOMAIN_TERMS_H

#include "tools/domain/auditor.h"
#include "tools/domain/mend.h"

/* The addresses that the earlier terms of a record match. */
struct earlier_terms {
    struct ipset listed;   /* The addresses of ip4 and ip6 terms. */
    struct ipset included; /* The addresses of ip4 and ip6 terms, and of includes. */
};

/* Audits a term that a check evaluates, and then adds its addresses to `earlier`. */
void audit_term(const struct location *location, struct earlier_terms *earlier);
void audit_ignored_term(const struct location *location);
/* Reports a typo. For its terms, call this instead of audit_term() or audit_ignored_term(). */
void audit_typo(const struct location *location, const struct spf_mend *mend,
                const char *mended_record);

#endif
