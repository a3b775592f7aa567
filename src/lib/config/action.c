#include "lib/config/action.h"

#include <stddef.h>

const char *const config_identity_names[] = {"mail_from", "helo"};
const char *const config_action_names[] = {"accept", "tag", "quarantine", "defer", "reject"};

static unsigned count_uses(const struct policy *policy, enum action action)
{
    unsigned count = 0;
    for (size_t identity = 0; identity < IDENTITY_COUNT; identity++)
        for (size_t result = 0; result < POLICY_CASES; result++)
            count += policy->actions[identity][result] == action;
    return count;
}

bool config_policy_uses(const struct policy *policy, enum action action)
{
    return count_uses(policy, action) > 0;
}

bool config_policy_accepts_everything(const struct policy *policy)
{
    return count_uses(policy, ACTION_ACCEPT) + count_uses(policy, ACTION_UNSET) == sizeof *policy;
}
