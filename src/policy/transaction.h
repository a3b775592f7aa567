/*
 * One MAIL command, from its envelope to a verdict. This is the driver that joins spf/ to dns/:
 * rules, both identities and the explanation share one session and one allowance of time.
 *
 * A transaction borrows its configuration and session, and belongs to one thread at a time.
 */
#ifndef SPFGATE_POLICY_TRANSACTION_H
#define SPFGATE_POLICY_TRANSACTION_H

#include "dns/session.h"
#include "policy/condition.h"

enum { EXPLANATION_SIZE = 512 };

enum skip_reason { NOT_SKIPPED, SKIP_TRUSTED, SKIP_AUTHENTICATED, SKIP_NO_ADDRESS, SKIP_RULE };

/* Why the action is what it is. */
enum verdict_cause {
    CAUSE_POLICY,
    CAUSE_DOUBT, /* a reject, softened because DNS failed on what might have prevented it */
    CAUSE_OVERLOAD,
    CAUSE_LENGTH, /* the envelope is past ENVELOPE_MAX_TEXT */
};

struct verdict {
    enum action action;
    enum identity identity;  /* whose result led to it */
    const struct rule *rule; /* NULL if none applied */
    enum skip_reason skipped;
    enum verdict_cause cause;
    bool best_guess; /* a none got the pass action */
};

struct transaction {
    /* The caller zeroes the struct and sets these. */
    const struct config *config;
    struct dns_session *session;
    struct envelope envelope;
    bool (*before_wait)(void); /* see dns_timeouts */
    struct spf_trace *traces;  /* NULL, or one for each identity */

    struct ip address; /* that is checked: the client's, or a rule's evaluate_as */
    bool checked[IDENTITY_COUNT];
    struct spf_outcome outcomes[IDENTITY_COUNT];
    char explanation[EXPLANATION_SIZE]; /* see transaction_explain(); hostile text */
    usec_t elapsed;
};

static inline bool verdict_refuses(const struct verdict *verdict)
{
    return verdict->action >= ACTION_DEFER;
}

/* Whether the verdict refuses, and this is no dry run. */
static inline bool transaction_refuses(const struct transaction *transaction,
                                       const struct verdict *verdict)
{
    return verdict_refuses(verdict) && !transaction->config->dry_run;
}

/*
 * Call it first without a recipient. If the configuration has recipient rules, call it again for
 * each recipient; results stay the same, and all calls together wait at most limits.time.
 */
struct verdict transaction_decide(struct transaction *transaction, const struct mailbox *recipient);

/* Evaluates both identities although the verdict skipped them. */
void transaction_check_anyway(struct transaction *transaction);
/* Fetches the domain's explanation, if the identity has failed and offers one. */
void transaction_explain(struct transaction *transaction, enum identity identity);
/* Starts the questions of the HELO check without waiting, unless the check might be skipped. */
void transaction_anticipate(struct transaction *transaction);

bool transaction_client_is_trusted(const struct transaction *transaction);
struct span transaction_domain(const struct transaction *transaction, enum identity identity);
/* Empty if the identity has not been checked. */
struct span transaction_result(const struct transaction *transaction, enum identity identity);
/* A word for why the action is not simply the policy's for the result; otherwise empty. */
const char *verdict_reason(const struct verdict *verdict);

#endif
