/*
 * Whether a rule's conditions hold for a message. Pure functions of the answers at hand.
 */
#ifndef SPFGATE_POLICY_CONDITION_H
#define SPFGATE_POLICY_CONDITION_H

#include "config/config.h"
#include "policy/envelope.h"
#include "spf/check.h"

/* In this order: all of several conditions give the least, any of several entries the greatest. */
enum truth {
    TRUTH_NO,
    TRUTH_UNKNOWN, /* DNS failed */
    TRUTH_PENDING, /* an answer is missing */
    TRUTH_YES,
};

/* The values of dns_source.budget. Those of the two identities are their enum identity. */
enum { BUDGET_RULES = IDENTITY_COUNT };

struct facts {
    const struct config *config;
    const struct envelope *envelope;
    const struct mailbox *recipient; /* NULL before RCPT, when no recipient condition holds */
    const struct dns_source *source;
};

/* With `assume_dmarc`, a dmarc condition counts as holding and is not looked up. */
enum truth rule_holds(const struct rule *rule, const struct facts *facts, bool assume_dmarc);

/* A request for postmaster at `domain`, with the configured limits. */
struct spf_request facts_request(const struct facts *facts, struct span domain);

#endif
