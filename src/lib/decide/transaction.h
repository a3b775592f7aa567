/*
 * One MAIL command, and the waiting that its verdict takes. This driver runs decision.h in a DNS
 * session until the decision is complete. The rules, both identities and the explanation share
 * that session, and together wait at most limits.time.
 *
 * A transaction borrows its configuration and session, and belongs to one thread at a time.
 */
#ifndef SPFGATE_DECIDE_TRANSACTION_H
#define SPFGATE_DECIDE_TRANSACTION_H

#include "lib/decide/decision.h"
#include "lib/dns/session.h"

enum { EXPLANATION_SIZE = 512 };

struct transaction {
    /* The caller zeroes the struct and sets these, and checks.traces if it wants them. */
    const struct config *config;
    struct dns_session *session;
    struct envelope envelope;
    bool (*before_wait)(void); /* As in struct dns_timeouts. */

    struct checks checks;
    struct stored_dmarc dmarc;
    /* Hostile text, set by transaction_explain(). */
    char explanations[IDENTITY_COUNT][EXPLANATION_SIZE];
    bool explained[IDENTITY_COUNT];
    usec_t elapsed;
};

/* Call it first with `recipient` NULL, and then for each recipient if rules name recipients. */
struct verdict transaction_decide(struct transaction *transaction, const struct mailbox *recipient);

/* Checks both identities although the verdict skipped them. */
void transaction_check_anyway(struct transaction *transaction);
/* Fetches the domain's explanation once, if the identity has failed and its record has exp=. */
void transaction_explain(struct transaction *transaction, enum identity identity);
/* Starts the questions of the HELO check without waiting, unless the check might be skipped. */
void transaction_prefetch_helo(struct transaction *transaction);

#endif
