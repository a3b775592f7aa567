/*
 * Surveys a domain for the commands that look at a whole policy. Safe from any thread.
 */
#ifndef SPFGATE_TOOLS_DOMAIN_SURVEYOR_H
#define SPFGATE_TOOLS_DOMAIN_SURVEYOR_H

#include "tools/common/context.h"
#include "tools/domain/flatten.h"

/* That one survey may have in flight. */
enum { SURVEYOR_QUESTIONS = 300 };

/* Prints its error, and returns an exit status. */
int surveyor_read_domain(const struct arguments *arguments, const char *text,
                         struct dns_name *domain);

/* With --record, that is the domain's record. Start `survey` zeroed. Fails without memory. */
bool surveyor_run(const struct context *context, const struct dns_name *domain,
                  struct spf_survey *survey);
/* Likewise, but with the records of `flat`, which may be none, in the place of the published ones.
 */
bool surveyor_run_with(const struct context *context, const struct dns_name *domain,
                       const struct spf_flat *flat, struct spf_survey *survey);

/* Names the survey's first DNS failure on stderr, and returns EX_TEMPFAIL; or returns EX_OK. */
int surveyor_require_dns(const struct spf_survey *survey);

#endif
