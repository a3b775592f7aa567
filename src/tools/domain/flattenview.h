/*
 * Prints what flatten has to say. Records and differences go to stdout, where programs read them,
 * and the notes for a person go to stderr. The arguments are borrowed, and write errors are not
 * reported. Only the main thread may print.
 */
#ifndef SPFGATE_TOOLS_DOMAIN_FLATTENVIEW_H
#define SPFGATE_TOOLS_DOMAIN_FLATTENVIEW_H

#include "tools/domain/changes.h"
#include "tools/domain/plan.h"

/* Prints lines of a zone file, in the order of publishing. Fails if memory runs out. */
bool flattenview_print_records(const struct spf_flat_records *records);
/* Says what the plan has done. `compare_command` is the command for cron. */
void flattenview_print_notes(const struct spf_survey *source, const struct spf_plan *plan,
                             const char *compare_command);
/* Names the terms that had to stay in a plan that has an obstacle. */
void flattenview_print_staying(const struct spf_flat *flat);
void flattenview_print_change(const struct spf_change *change);
/* Says that the published policy has too many lookups, and which includes take several. */
void flattenview_print_costs(const struct spf_survey *published);

#endif
