/*
 * A fault that `audit` or `doctor` has found, and the functions that show it. A finding borrows its
 * text. Write errors are not reported here. Only one thread at a time may print.
 */
#ifndef SPFGATE_TOOLS_COMMON_FINDINGS_H
#define SPFGATE_TOOLS_COMMON_FINDINGS_H

#include "lib/util/span.h"

#include <jansson.h>

enum severity { SEVERITY_ERROR, SEVERITY_WARNING };

struct finding {
    enum severity severity;
    const char *code; /* A word for programs, which stays the same in later releases. */
    const char *message;
    const char *cure; /* The first line is advice. Further lines are to be pasted. */

    /* These fields locate a fault in an SPF record. For any other finding, `domain` is empty. */
    struct span domain;
    struct span term;        /* Empty if the finding is about the whole record. */
    size_t bad_byte;         /* The offset of a syntax error in `term`, or SIZE_MAX. */
    bool in_provider_record; /* The record belongs to another registered domain. */
};

/* Prints an empty line, and then the finding. */
void finding_print(const struct finding *finding);
/* Prints the last line of a list of findings. */
void findings_print_count(size_t errors, size_t warnings);
/* Returns a new reference to an array. */
json_t *findings_json(const struct finding *findings, size_t count);

#endif
