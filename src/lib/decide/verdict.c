#include "lib/decide/verdict.h"

const char *verdict_reason(const struct verdict *verdict)
{
    static const char *const skips[] = {[SKIP_TRUSTED] = "trusted_networks",
                                        [SKIP_AUTHENTICATED] = "trust_authenticated",
                                        [SKIP_NO_ADDRESS] = "no_client_address",
                                        [SKIP_RULE] = "skip",
                                        [SKIP_RELAY] = "relay_unreadable"};
    static const char *const causes[] = {[CAUSE_UNANSWERED] = "rule_unanswered",
                                         [CAUSE_PTR] = "ptr_unanswered",
                                         [CAUSE_STALE] = "stale",
                                         [CAUSE_PRIVATE] = "private_client",
                                         [CAUSE_OVERLOAD] = "overload",
                                         [CAUSE_LENGTH] = "too_long"};
    if (verdict->skipped != NOT_SKIPPED)
        return skips[verdict->skipped];
    if (verdict->cause != CAUSE_POLICY)
        return causes[verdict->cause];
    if (verdict->wide_pass)
        return "wide_pass";
    return verdict->best_guess ? "best_guess" : "";
}
