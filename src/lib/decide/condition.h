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
 * The order makes "and" the minimum of two values, and "or" their maximum. A rule is the "and" of
 * its conditions. A condition is the "or" of its entries.
 */
enum truth {
    TRUTH_NO,
    TRUTH_UNKNOWN, /* DNS failed. */
    TRUTH_PENDING, /* An answer has not come yet. */
    TRUTH_YES,
};

static inline enum truth truth_of(bool holds)
{
    return holds ? TRUTH_YES : TRUTH_NO;
}

/* Each identity has its own budget for asking ahead, with the identity's number. All rules share
 * one further budget. */
enum { BUDGET_RULES = IDENTITY_COUNT };

/* All that a decision is made from. */
struct facts {
    const struct config *config;
    const struct envelope *envelope;
    const struct mailbox *recipient; /* NULL before RCPT. No recipient condition holds then. */
    const struct dns_source *source;
};

/* A truth value that may rest on DNS. */
struct dns_truth {
    enum truth truth;
    bool stale; /* It rests on an expired answer. */
};

/* With `assume_dmarc`, a dmarc condition counts as holding and is not looked up. */
struct dns_truth rule_holds(const struct rule *rule, const struct facts *facts, bool assume_dmarc);

/* TRUTH_YES for a pass. TRUTH_UNKNOWN if the check might have passed, had DNS not failed. */
enum truth truth_of_pass(const struct spf_outcome *outcome);

/* A request for postmaster at `domain`, with the configured limits. */
struct spf_request facts_request(const struct facts *facts, struct span domain);

#endif
