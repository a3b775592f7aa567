/*
 * Whether a rule's conditions hold for a message. Nothing here waits or keeps state: a condition
 * that lacks a DNS answer asks for it, and is pending.
 */
#ifndef SPFGATE_DECIDE_CONDITION_H
#define SPFGATE_DECIDE_CONDITION_H

#include "lib/config/config.h"
#include "lib/mail/envelope.h"
#include "lib/spf/check.h"

/*
 * Ordered so that "and" is the minimum and "or" the maximum. A rule is the "and" of its
 * conditions, and a condition the "or" of its entries.
 */
enum truth {
    TRUTH_NO,
    TRUTH_UNKNOWN, /* DNS failed */
    TRUTH_PENDING, /* an answer has not come yet */
    TRUTH_YES,
};

static inline enum truth truth_of(bool holds)
{
    return holds ? TRUTH_YES : TRUTH_NO;
}

/* Each identity asks ahead within a budget numbered as the identity. Rules share one more. */
enum { BUDGET_RULES = IDENTITY_COUNT };

/* All that a decision is made from. */
struct facts {
    const struct config *config;
    const struct envelope *envelope;
    const struct mailbox *recipient; /* NULL before RCPT, when no recipient condition holds */
    const struct dns_source *source;
};

struct dns_truth {
    enum truth truth;
    bool stale; /* it rests on an expired answer */
};

/* With `assume_dmarc`, a dmarc condition counts as holding and is not looked up. */
struct dns_truth rule_holds(const struct rule *rule, const struct facts *facts, bool assume_dmarc);

/* Whether a complete check passes, or might have passed had DNS not failed. */
enum truth truth_of_pass(const struct spf_outcome *outcome);

/* A request for postmaster at `domain`, with the configured limits. */
struct spf_request facts_request(const struct facts *facts, struct span domain);

#endif
