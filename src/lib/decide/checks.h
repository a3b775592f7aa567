/*
 * The SPF checks of a message's two identities. A complete check is stored, so that it is not run
 * again when more answers come, or for the next recipient.
 *
 * Nothing here waits: a function that returns false lacked a DNS answer, and has asked for it.
 * Start zeroed. One thread at a time.
 */
#ifndef SPFGATE_DECIDE_CHECKS_H
#define SPFGATE_DECIDE_CHECKS_H

#include "lib/decide/condition.h"
#include "lib/maillog/reason.h"

enum { RECOVERY_LOOKUPS = 20 };

/* What came of checking again after a permerror. */
enum recovery {
    RECOVERY_NOT_TRIED,
    RECOVERY_BY_LIMITS,   /* More lookups gave a result. */
    RECOVERY_BY_LENIENCE, /* Passing over the mistakes gave a pass. */
    RECOVERY_FAILED,
};

struct check_traces {
    struct spf_trace first[IDENTITY_COUNT];
    struct spf_trace second[IDENTITY_COUNT]; /* The traces of the recovery. */
};

struct checks {
    struct check_traces *traces; /* The owner's, or NULL if no trace is wanted. */
    struct ip address; /* The address that is checked: the client's, or a rule's evaluate_as. */
    enum reason address_doubt; /* Why that may be the wrong address, or REASON_NONE. */
    bool done[IDENTITY_COUNT];
    bool stale[IDENTITY_COUNT];                  /* The outcome rests on an expired answer. */
    struct spf_outcome outcomes[IDENTITY_COUNT]; /* These are as RFC 7208 gives them. */
    /* The check has waited for fresh answers, or for their failure. */
    bool renewed[IDENTITY_COUNT];
    struct stored_truth guesses[IDENTITY_COUNT];
    enum recovery recovery[IDENTITY_COUNT];
    struct spf_outcome second_outcomes[IDENTITY_COUNT]; /* Set only if a recovery was tried. */
};

static inline bool checks_recovered(const struct checks *checks, enum identity identity)
{
    return checks->done[identity] && (checks->recovery[identity] == RECOVERY_BY_LIMITS ||
                                      checks->recovery[identity] == RECOVERY_BY_LENIENCE);
}

/* The outcome whose action applies. */
static inline const struct spf_outcome *checks_acted_on(const struct checks *checks,
                                                        enum identity identity)
{
    if (checks_recovered(checks, identity))
        return &checks->second_outcomes[identity];
    return &checks->outcomes[identity];
}

/* Forgets the stored checks if they were for another address. */
void checks_use_address(struct checks *checks, const struct ip *address);
/* MAIL FROM is always checked. HELO is checked if the client gave a name and check_helo is set. */
bool checks_include(const struct facts *facts, enum identity identity);

/* Stores the identity's outcome, unless it is stored already or is not included. */
bool checks_run(struct checks *checks, const struct facts *facts, enum identity identity);
/*
 * Runs a stored check again, unless it has already waited for fresh answers. The stored outcome
 * stays until the new one is complete.
 */
bool checks_renew(struct checks *checks, const struct facts *facts, enum identity identity);
/* Whether the best_guess record passes for the identity's domain. Without one, it does not. */
struct dns_truth checks_guess(struct checks *checks, const struct facts *facts,
                              enum identity identity);
/* Sets `explanation` to the exp= text of the identity's fail. */
bool checks_explain(const struct checks *checks, const struct facts *facts, enum identity identity,
                    struct strbuf *explanation);

/* The name of the identity's result; empty if it has not been checked. */
struct span checks_result_name(const struct checks *checks, enum identity identity);
/* The name of the recovered result; empty if there is none. */
struct span checks_recovered_name(const struct checks *checks, enum identity identity);

#endif
