/*
 * Puts a record's syntax errors into words. All functions are pure.
 */
#ifndef SPFGATE_SPF_FAULT_H
#define SPFGATE_SPF_FAULT_H

#include "lib/spf/record.h"

/* `term` is a TERM_INVALID. The text is printable ASCII. */
void spf_fault_describe(struct strbuf *out, const struct spf_record *record,
                        const struct spf_term *term);
/* In general words; tools/domain/mend.h has the exact ones. */
const char *spf_fault_cure(const struct spf_term *term);

/*
 * For text that is no SPF record but was plainly meant as one, adds what is in the way, such as
 * "it starts with a space".
 */
bool spf_fault_near_miss(struct strbuf *out, struct span text);

#endif
