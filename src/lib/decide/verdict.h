/*
 * What is to be done with a message, and why. A plain value; its rule is the configuration's.
 */
#ifndef SPFGATE_DECIDE_VERDICT_H
#define SPFGATE_DECIDE_VERDICT_H

#include "lib/config/rule.h"

enum skip_reason {
    NOT_SKIPPED,
    SKIP_TRUSTED,
    SKIP_AUTHENTICATED,
    SKIP_NO_ADDRESS,
    SKIP_RULE,
    SKIP_RELAY, /* the client before the relay is not known */
};

/* Why the action is what it is. */
enum verdict_cause {
    CAUSE_POLICY,
    CAUSE_UNANSWERED, /* a reject became a defer, as DNS failed on what might have prevented it */
    CAUSE_PTR,        /* the same, where DNS failed on the client's name for a ptr term or %{p} */
    CAUSE_STALE,      /* an expired answer would have led to more than accept, and DNS failed */
    CAUSE_PRIVATE,    /* a reject became a defer, as the client's address is private */
    CAUSE_OVERLOAD,
    CAUSE_LENGTH, /* the sender or HELO name is longer than ENVELOPE_MAX_TEXT */
};

struct verdict {
    enum action action;
    enum identity identity;  /* whose result led to the action */
    const struct rule *rule; /* NULL if none applied */
    enum skip_reason skipped;
    enum verdict_cause cause;
    bool best_guess; /* the result is none, and it got the action for pass */
    bool wide_pass;  /* the action is that for wide_pass */
    bool spared;     /* the action is relay.instead_of_reject */
    bool stale;      /* a result or a rule went by an expired answer */
};

static inline bool verdict_refuses(const struct verdict *verdict)
{
    return verdict->action >= ACTION_DEFER;
}

/* The log's word for why the action is not simply the policy's for the result; else empty. */
const char *verdict_reason(const struct verdict *verdict);

#endif
