/*
 * How a verdict is reached:
 *
 *  1. The first rule whose conditions all hold is chosen. Only a rule with evaluate_as can hold
 *     for a trusted or authenticated client; without one, that client is not checked.
 *  2. Unless the rule skips the check, both identities are checked. The rule's policy, or else the
 *     top-level one, gives each result an action, and the stronger of the two is proposed. A
 *     recovered result stands in for a permerror, and behind a relay instead_of_reject for reject.
 *  3. A rule that only sets a policy by DMARC is passed over at first. If it could change the
 *     action, DMARC is looked up and steps 1 and 2 are repeated.
 *  4. An envelope that is too long is rejected. With private_clients set so, any other reject of a
 *     private address becomes a defer.
 *  5. An expired answer may only lead to accept. If it led to more, all this is repeated while
 *     waiting for the fresh one, and if DNS fails the action becomes a defer.
 *  6. A reject becomes a defer if DNS failed on a rule, a best guess or a ptr term that might have
 *     prevented it. Under overload, everything but a reject on firm ground becomes a defer.
 *
 * Nothing here waits or reads the clock: transaction.h calls decide() again as answers come.
 */
#ifndef SPFGATE_DECIDE_DECISION_H
#define SPFGATE_DECIDE_DECISION_H

#include "lib/decide/checks.h"
#include "lib/decide/verdict.h"

struct decision {
    struct verdict verdict;
    bool complete; /* if not, a DNS answer is missing and the verdict means nothing */
};

/*
 * Stores the checks that it completes. The call without a recipient comes first, and fixes the
 * address that is checked for all recipients.
 */
struct decision decide(const struct facts *facts, struct checks *checks);

/* Whether the client is sure to be checked, whoever the sender turns out to be. */
bool decision_needs_check(const struct facts *facts);

#endif
