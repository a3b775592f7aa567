/*
 * The steps of one evaluation, in order, for people to read. A zeroed struct is empty. It owns
 * copies of all its text. The evaluator fills it; one thread at a time.
 */
#ifndef SPFGATE_SPF_TRACE_H
#define SPFGATE_SPF_TRACE_H

#include "lib/spf/result.h"
#include "lib/util/arena.h"

enum spf_step_kind { STEP_RECORD, STEP_TERM };

enum spf_step_outcome {
    STEP_NO_MATCH,
    STEP_MATCH,
    STEP_ERROR,
    STEP_FOLLOWED, /* a redirect */
};

struct spf_step {
    enum spf_step_kind kind;
    unsigned depth;     /* of the record; a term has its record's */
    struct span domain; /* a record's name, or what a term's domain expanded to */
    struct span text;
    const char *detail; /* may be empty */

    enum spf_result result; /* of a record */
    size_t bad_byte;        /* in a record with a syntax error; otherwise SIZE_MAX */

    enum spf_step_outcome outcome; /* of a term */
    bool deciding;
    bool counted;     /* it counts as a lookup */
    unsigned lookups; /* so far, this term's own included */
    unsigned voids;
};

struct spf_trace {
    unsigned max_lookups; /* of the request, like the next */
    unsigned max_voids;
    struct arena arena;
    struct spf_step **steps;
    size_t count;
};

/* Returns the new step, which stays where it is. NULL if `trace` is NULL or memory is short. */
struct spf_step *spf_trace_add(struct spf_trace *trace, enum spf_step_kind kind, unsigned depth);
/* Leaves it empty. */
void spf_trace_clear(struct spf_trace *trace);

#endif
