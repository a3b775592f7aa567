/*
 * The state of one check, shared by the files of lib/spf/ and private to them. check.c goes through
 * records. mechanism.c tests one term. walk.c asks DNS and puts errors into words. Section numbers
 * in these files refer to RFC 7208.
 *
 * The state lives on the stack of spf_check(), so only one thread sees it. A function that returns
 * FAILED has put the error in walk.error and the problem in the outcome.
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
    bool incomplete; /* An answer was missing, so the rest of the walk only asks ahead. */
    bool client_name_counted;
};

/* One record being evaluated, and the term that it has come to. */
struct frame {
    struct walk *walk;
    const struct frame *parent;
    struct span domain;
    unsigned depth;
    bool included; /* The record's result goes to an include, not to the caller. */
    const struct spf_record *record;
    /*
     * The record from DNS. `record` points here, unless the request gave a record or the check
     * parsed one leniently.
     */
    struct spf_record published;
    const struct spf_term *term;
    struct spf_step *step; /* NULL unless the check is traced. */
};

static inline bool is_error(enum spf_result result)
{
    return result == SPF_TEMPERROR || result == SPF_PERMERROR;
}

/* walk.c */

/* Adds a remark to the trace. */
void walk_note(const struct frame *frame, const char *format, ...) PRINTF_LIKE(2, 3);
/*
 * walk_fail() and walk_fail_lookup() set the outcome's problem, which names the term, the record
 * that holds the term, and the cause. Both return FAILED.
 */
enum match walk_fail(const struct frame *frame, enum spf_result error, const char *format, ...)
    PRINTF_LIKE(3, 4);
enum match walk_fail_lookup(const struct frame *frame, enum dns_type type, struct span name,
                            const struct dns_answer *answer);
/*
 * Returns the answer. If the answer is missing, marks the walk as incomplete and returns the
 * expired answer, or NULL. The expired answer only shows which questions to ask ahead.
 */
const struct dns_answer *walk_ask(struct walk *walk, enum dns_type type, struct span name);

/* mechanism.c */

enum match walk_match(const struct frame *frame);
/*
 * Counts the term as a lookup, and finds the name that it refers to. MATCH means that `target` is
 * set. `target` is empty if the name is invalid.
 */
enum match walk_find_target(const struct frame *frame, struct dns_name *target);
/* Evaluates the record at the target of an include or a redirect, and returns its result. */
enum spf_result walk_check_target(const struct frame *frame, struct span target);
/* Sets the values of the macros in `uses`. Fails if the client's name is needed and not at hand. */
bool walk_prepare_macros(const struct frame *frame, unsigned uses);
bool walk_lacks_ascii_local_part(const struct walk *walk, const struct spf_term *term);

/* check.c */

enum spf_result walk_domain(struct frame *frame);

#endif
