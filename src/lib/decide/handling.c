#include "lib/decide/handling.h"

/* A wide pass vouches for nobody, so it must not exempt mail from Postfix's other restrictions. */
static bool is_due_on_pass(const struct transaction *transaction, const struct verdict *verdict)
{
    const struct spf_outcome *outcome = &transaction->checks.outcomes[IDENTITY_MAIL_FROM];
    return transaction->config->postfix_policy.on_pass[0] != '\0' && verdict_is_checked(verdict) &&
           outcome->result == SPF_PASS && !outcome->wide;
}

enum handling handling_of(const struct transaction *transaction, const struct verdict *verdict)
{
    if (transaction->config->dry_run)
        return HANDLING_DELIVER;
    if (verdict_refuses(verdict))
        return HANDLING_REFUSE;
    if (verdict->action == ACTION_QUARANTINE)
        return HANDLING_QUARANTINE;
    if (verdict->action == ACTION_TAG)
        return HANDLING_TAG;
    return is_due_on_pass(transaction, verdict) ? HANDLING_ON_PASS : HANDLING_DELIVER;
}
