/*
 * The action that the configuration gives a message, and why. It is a plain value, whose rule
 * belongs to the configuration. handling.h says whether the action is carried out.
 */
#ifndef SPFGATE_DECIDE_VERDICT_H
#define SPFGATE_DECIDE_VERDICT_H

#include "lib/config/rule.h"
#include "lib/maillog/reason.h"

struct verdict {
    enum action action;
    enum identity identity;  /* The identity whose result led to the action. */
    const struct rule *rule; /* NULL if no rule applied. */
    enum reason skipped;     /* Why the message was not checked, or REASON_NONE. */
    enum reason overruled;   /* Why the policy's action was replaced, or REASON_NONE. */
    bool best_guess;         /* The result is none, and it got the action for pass. */
    bool wide_pass;          /* The action is the one for wide_pass. */
    bool instead_of_reject;  /* The policy says reject, but the message came through a relay. */
    bool stale;              /* A result or a rule rests on an expired answer. */
};

static inline bool verdict_refuses(const struct verdict *verdict)
{
    return verdict->action >= ACTION_DEFER;
}

static inline bool verdict_is_checked(const struct verdict *verdict)
{
    return verdict->skipped == REASON_NONE;
}

/* The one reason that the log gives. */
enum reason verdict_reason(const struct verdict *verdict);

#endif
