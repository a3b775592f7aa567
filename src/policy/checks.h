/*
 * The SPF checks of a message's two identities. A complete check is stored, so that it is not run
 * again when more answers come, or for the next recipient.
 *
 * Nothing here waits: a function that returns false lacked a DNS answer, and has asked for it.
 * Start zeroed. One thread at a time.
 */
#ifndef SPFGATE_POLICY_CHECKS_H
#define SPFGATE_POLICY_CHECKS_H

#include "policy/condition.h"

struct checks {
    struct spf_trace *traces; /* NULL, or the owner's array with one for each identity */
    struct ip address;        /* that is checked: the client's, or a rule's evaluate_as */
    bool done[IDENTITY_COUNT];
    bool stale[IDENTITY_COUNT]; /* the outcome rests on an expired answer */
    struct spf_outcome outcomes[IDENTITY_COUNT];
};

/* Forgets the stored checks if they were for another address. */
void checks_use_address(struct checks *checks, const struct ip *address);
/* MAIL FROM is always checked; HELO if there was one, and check_helo is set. */
bool checks_include(const struct facts *facts, enum identity identity);

/* Stores the identity's outcome, unless it is stored already or is not included. */
bool checks_run(struct checks *checks, const struct facts *facts, enum identity identity);
/* Runs a stored check again. The stored outcome stays until the new one is complete. */
bool checks_renew(struct checks *checks, const struct facts *facts, enum identity identity);
/* Whether the best_guess record passes for the identity's domain; not without that setting. */
struct finding checks_guess(const struct checks *checks, const struct facts *facts,
                            enum identity identity);
/* Sets `explanation` to the exp= text of the identity's fail. */
bool checks_explain(const struct checks *checks, const struct facts *facts, enum identity identity,
                    struct strbuf *explanation);

/* The name of the identity's result; empty if it has not been checked. */
struct span checks_result_name(const struct checks *checks, enum identity identity);

#endif
