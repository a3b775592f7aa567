/*
 * Whether a rule's conditions hold for a message. Nothing here waits: a condition that lacks a DNS
 * answer asks for it, and is pending.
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

/* A truth value that may rest on DNS. */
struct dns_truth {
    enum truth truth;
    bool stale; /* It rests on an expired answer. */
};

/*
 * What a piece of DNS work has shown, so that the work is not done again for each rule and each
 * recipient. Start zeroed.
 */
struct stored_truth {
    enum { STORED_NOTHING, STORED_UNTIL_RENEWED, STORED_FOR_GOOD } state;
    struct dns_truth value;
};

/* Whether the stored value serves. A value that rests on an expired answer is renewed once. */
bool stored_truth_serves(const struct stored_truth *stored, const struct dns_source *source);
/* The value must not be pending. */
void stored_truth_set(struct stored_truth *stored, const struct dns_source *source,
                      struct dns_truth value);

/* The DMARC policy of a message's sender. Start zeroed. */
struct stored_dmarc {
    struct stored_truth is_known;
    enum dmarc_policy policy;
};

/* All that a decision is made from. */
struct facts {
    const struct config *config;
    const struct envelope *envelope;
    const struct mailbox *recipient; /* NULL before RCPT. No recipient condition holds then. */
    const struct dns_source *source;
    struct stored_dmarc *dmarc; /* The message's owner keeps it from one decision to the next. */
};

/* With `assume_dmarc`, a dmarc condition counts as holding and is not looked up. */
struct dns_truth rule_holds(const struct rule *rule, const struct facts *facts, bool assume_dmarc);

/* TRUTH_YES for a pass. TRUTH_UNKNOWN if the check might have passed, had DNS not failed. */
enum truth truth_of_pass(const struct spf_outcome *outcome);

/* A request for postmaster at `domain`, with the configured limits. */
struct spf_request facts_request(const struct facts *facts, struct span domain);

#endif
