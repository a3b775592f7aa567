#include "lib/config/action.h"

#include <stddef.h>

const char *const config_identity_names[] = {"mail_from", "helo"};
const char *const config_action_names[] = {"accept", "tag", "quarantine", "defer", "reject"};

bool config_policy_uses(const struct policy *policy, enum action action)
{
    for (size_t identity = 0; identity < IDENTITY_COUNT; identity++)
        for (size_t result = 0; result < POLICY_CASES; result++)
            if (policy->actions[identity][result] == action)
                return true;
    return false;
}

bool config_policy_accepts_everything(const struct policy *policy)
{
    for (enum action action = ACTION_TAG; action < ACTION_COUNT; action++)
        if (config_policy_uses(policy, action))
            return false;
    return true;
}
