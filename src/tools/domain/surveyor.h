/*
 * Runs the survey of a domain to its end, waiting for DNS, for the commands that look at a whole
 * policy. The caller owns the survey, and clears it with spf_survey_clear(). A DNS failure is
 * listed in the survey, and does not make a run fail. Any thread may run a survey of its own.
 */
#ifndef SPFGATE_TOOLS_DOMAIN_SURVEYOR_H
#define SPFGATE_TOOLS_DOMAIN_SURVEYOR_H

#include "tools/common/context.h"
#include "tools/domain/audit.h"
#include "tools/domain/flatrecords.h"

/* The most DNS questions that one survey may have in flight. */
enum { SURVEYOR_QUESTIONS = 300 };

/* Reads a domain from an argument. Prints any error, and returns an exit status. */
int surveyor_read_domain(const struct arguments *arguments, const char *text,
                         struct dns_name *domain);

/*
 * If --record was given, it replaces the domain's published record. `survey` must be zeroed at
 * first. Fails if memory runs out.
 */
bool surveyor_run(const struct context *context, const struct dns_name *domain,
                  struct spf_survey *survey);
/*
 * Works like surveyor_run(), but ignores --record. The records of `flat` replace the published
 * records of the same names. `flat` may have no records.
 */
bool surveyor_run_flat(const struct context *context, const struct dns_name *domain,
                       const struct spf_flat_records *flat, struct spf_survey *survey);

/*
 * --record hides the domain's other TXT records from a survey. This function looks them up, and
 * counts them in the `other_txt_size` of a finished survey. Returns false if that lookup fails.
 */
bool surveyor_measure_other_txt(const struct context *context, struct spf_survey *survey);

/* Audits the result of surveyor_run(). If memory runs out, the survey's arena records it. */
struct spf_audit surveyor_audit(const struct context *context, const struct arguments *arguments,
                                const struct dns_name *domain, struct spf_survey *survey);

/*
 * Returns EX_OK if the survey had no DNS failure. Otherwise it prints the first failure on stderr,
 * and returns EX_TEMPFAIL.
 */
int surveyor_require_dns(const struct spf_survey *survey);

#endif
