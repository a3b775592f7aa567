/*
 * How a verdict is reached:
 *
 *  1. The first rule whose conditions all hold is chosen. For a trusted or authenticated client,
 *     only a rule with evaluate_as can hold. Without such a rule, that client is not checked.
 *  2. Unless the rule skips the check, both identities are checked. The rule's policy, or else the
 *     top-level policy, gives each result an action. The stronger of the two actions is proposed.
 *     A recovered result stands in for a permerror. Behind a relay, relay.instead_of_reject stands
 *     in for reject.
 *  3. A rule that only sets a policy by DMARC is passed over at first. If that rule could change
 *     the action, DMARC is looked up, and steps 1 and 2 are repeated.
 *  4. An envelope that is too long is rejected. If private_clients is "defer", any other reject of
 *     a private address becomes a defer.
 *  5. An expired answer may only lead to accept. If it led to another action, all steps are
 *     repeated, and now wait for the fresh answer. If DNS fails, the action becomes a defer.
 *  6. A reject becomes a defer if DNS failed on a rule, a best guess or a ptr term that might have
 *     prevented it. Under overload, every action but a certain reject becomes a defer.
 *
 * Nothing here waits. transaction.h calls decide() again as answers come.
 */
#ifndef SPFGATE_DECIDE_DECISION_H
#define SPFGATE_DECIDE_DECISION_H

#include "lib/decide/checks.h"
#include "lib/decide/verdict.h"

struct decision {
    struct verdict verdict;
    bool complete; /* If it is false, a DNS answer is missing and the verdict means nothing. */
};

/*
 * Stores the checks that it completes. The call without a recipient comes first, and fixes the
 * address that is checked for all recipients.
 */
struct decision decide(const struct facts *facts, struct checks *checks);

/* Whether the client is sure to be checked, whoever the sender turns out to be. */
bool decision_needs_check(const struct facts *facts);

#endif
