/*
 * Private to the audit: the faults of single terms.
 */
#ifndef SPFGATE_TOOLS_DOMAIN_TERMS_H
#define SPFGATE_TOOLS_DOMAIN_TERMS_H

#include "tools/domain/auditor.h"
#include "tools/domain/mend.h"

/* The addresses that the terms before one match. */
struct earlier_terms {
    struct ipset listed;   /* by ip4 and ip6 */
    struct ipset included; /* by those and by includes */
};

/* For a term that is evaluated; it is then added to `earlier`. */
void audit_term(const struct location *location, struct earlier_terms *earlier);
void audit_ignored_term(const struct location *location);
/* For the terms of a slip, in the place of those two. */
void audit_typo(const struct location *location, const struct spf_mend *mend,
                const char *mended_record);

#endif
