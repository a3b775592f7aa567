/*
 * Draws an audit as a tree with its findings, or gives it as JSON. The arguments are borrowed, and
 * write errors are not reported. Only one thread at a time may print.
 */
#ifndef SPFGATE_TOOLS_DOMAIN_AUDITVIEW_H
#define SPFGATE_TOOLS_DOMAIN_AUDITVIEW_H

#include "tools/domain/audit.h"

#include <jansson.h>

/*
 * Prints the findings that the domain's owner must mend, and then the findings in providers'
 * records.
 */
void auditview_print_findings(const struct finding *findings, size_t count);
/* Unless `is_full` is set, providers' networks and long runs of the domain's own are only counted.
 */
void auditview_print(const struct spf_survey *survey, const struct spf_audit *audit, bool is_full);
/* Returns a new reference. */
json_t *auditview_json(const struct spf_survey *survey, const struct spf_audit *audit);

#endif
