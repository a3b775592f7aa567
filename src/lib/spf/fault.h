/*
 * Puts a record's syntax errors into words. Text is added to the caller's strbuf or returned as a
 * constant. All functions are pure, so they are safe from any thread.
 */
#ifndef SPFGATE_SPF_FAULT_H
#define SPFGATE_SPF_FAULT_H

#include "lib/spf/record.h"

/* Adds the cause of the error in printable ASCII. `term` must be a TERM_INVALID. */
void spf_fault_describe(struct strbuf *out, const struct spf_record *record,
                        const struct spf_term *term);
/* Returns general advice on fixing the term. tools/domain/mend.h gives the exact correction. */
const char *spf_fault_cure(const struct spf_term *term);

/*
 * Returns whether the text is not an SPF record but was plainly meant as one. In that case it adds
 * the reason to `out`, such as "it starts with a space".
 */
bool spf_fault_near_miss(struct strbuf *out, struct span text);

#endif
