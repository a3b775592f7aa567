/*
 * The steps of one evaluation, in order, for people to read. The evaluator fills the trace. A
 * zeroed struct is an empty trace.
 *
 * A trace owns copies of all its text, until spf_trace_clear(). If memory runs out, steps or their
 * text are left out. Only one thread at a time may use a trace.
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
    STEP_FOLLOWED, /* A redirect was followed. */
};

struct spf_step {
    enum spf_step_kind kind;
    unsigned depth;     /* The depth of the record. A term has the depth of its record. */
    struct span domain; /* A record's name, or what a term's domain expanded to. */
    struct span text;
    const char *detail; /* A remark, which may be empty. */

    enum spf_result result; /* The result of a record. */
    size_t bad_byte;        /* The offset of a record's syntax error, or SIZE_MAX. */

    enum spf_step_outcome outcome; /* The outcome of a term. */
    bool deciding;
    bool counted;     /* The term counts as a lookup. */
    unsigned lookups; /* The lookups so far, including this term's own. */
    unsigned voids;
};

struct spf_trace {
    unsigned max_lookups; /* The two limits are copied from the request. */
    unsigned max_voids;
    struct arena arena;
    struct spf_step **steps;
    size_t count;
};

/* Returns the new step, which never moves. Returns NULL if `trace` is NULL or memory runs out. */
struct spf_step *spf_trace_add(struct spf_trace *trace, enum spf_step_kind kind, unsigned depth);
/* Frees the steps. The trace is then empty and can be used again. */
void spf_trace_clear(struct spf_trace *trace);

#endif
