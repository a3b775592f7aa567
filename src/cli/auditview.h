/*
 * An audit, drawn as a tree with its findings or given as JSON.
 */
#ifndef SPFGATE_CLI_AUDITVIEW_H
#define SPFGATE_CLI_AUDITVIEW_H

#include "audit/audit.h"

#include <jansson.h>

void auditview_print(const struct spf_survey *survey, const struct spf_audit *audit);
/* Returns a new reference. */
json_t *auditview_json(const struct spf_survey *survey, const struct spf_audit *audit);

#endif
