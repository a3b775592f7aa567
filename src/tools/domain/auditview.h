/*
 * An audit, drawn as a tree with its findings or given as JSON.
 */
#ifndef SPFGATE_TOOLS_DOMAIN_AUDITVIEW_H
#define SPFGATE_TOOLS_DOMAIN_AUDITVIEW_H

#include "tools/domain/audit.h"

#include <jansson.h>

/* The owner's first, and then the providers'. */
void auditview_print_findings(const struct finding *findings, size_t count);
void auditview_print(const struct spf_survey *survey, const struct spf_audit *audit);
/* Returns a new reference. */
json_t *auditview_json(const struct spf_survey *survey, const struct spf_audit *audit);

#endif
