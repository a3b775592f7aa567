/*
 * Private to spf/: the state of one check, shared by its parts. check.c goes through records,
 * mechanism.c tests one term, and walk.c asks DNS and words errors. Section numbers in these files
 * are those of RFC 7208.
 */
#ifndef SPFGATE_SPF_WALK_H
#define SPFGATE_SPF_WALK_H

#include "lib/spf/check.h"

enum match { NO_MATCH, MATCH, FAILED /* with the error in walk.error */ };

struct walk {
    const struct spf_request *request;
    const struct dns_source *source;
    struct spf_outcome *outcome;
    struct spf_macro_values values;
    enum spf_result error;
    bool incomplete; /* an answer was missing, so the rest of the walk only asks ahead */
    bool client_name_counted;
};

/* One record being evaluated, and the term that it has come to. */
struct frame {
    struct walk *walk;
    const struct frame *parent;
    struct span domain;
    unsigned depth;
    bool included; /* its result goes to an include, not to the caller */
    const struct spf_record *record;
    struct spf_record published; /* what `record` points to, unless the request gave one */
    const struct spf_term *term;
    struct spf_step *step; /* NULL unless tracing */
};

static inline bool is_error(enum spf_result result)
{
    return result == SPF_TEMPERROR || result == SPF_PERMERROR;
}

/* walk.c */

/* Adds a remark to the trace. */
void walk_note(const struct frame *frame, const char *format, ...) PRINTF_LIKE(2, 3);
/* These set the problem: the term, the record that holds it, and the cause. They return FAILED. */
enum match walk_fail(const struct frame *frame, enum spf_result error, const char *format, ...)
    PRINTF_LIKE(3, 4);
enum match walk_fail_lookup(const struct frame *frame, enum dns_type type, struct span name,
                            const struct dns_answer *answer);
/* For a missing answer this gives the expired one, or NULL, to show the way ahead. */
const struct dns_answer *walk_ask(struct walk *walk, enum dns_type type, struct span name);

/* mechanism.c */

enum match walk_match(const struct frame *frame);
/* Counts the term as a lookup. MATCH means that `target` is set; it is empty for an invalid name.
 */
enum match walk_find_target(const struct frame *frame, struct dns_name *target);
/* The result of the record at the target of an include or a redirect. */
enum spf_result walk_descend(const struct frame *frame, struct span target);
/* Readies the values of the macros in `uses`. Fails if the client's name is not at hand. */
bool walk_can_expand(const struct frame *frame, unsigned uses);
bool walk_lacks_ascii_local_part(const struct walk *walk, const struct spf_term *term);

/* check.c */

enum spf_result walk_domain(struct frame *frame);

#endif
