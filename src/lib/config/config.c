#include "lib/config/config.h"

#include <stdlib.h>

static bool policies_use(const struct config *config, enum action action)
{
    for (size_t i = 0; i < config->rules.count; i++)
        if (config_policy_uses(&config->rules.items[i].overlay, action))
            return true;
    return config_policy_uses(&config->policy, action);
}

bool config_uses_action(const struct config *config, enum action action)
{
    return policies_use(config, action) ||
           (config_has_relays(config) && config->relay.instead_of_reject == action &&
            policies_use(config, ACTION_REJECT));
}

const struct config *config_hold(const struct config *config)
{
    atomic_fetch_add(&((struct config *)config)->references, 1);
    return config;
}

void config_release(const struct config *config)
{
    struct config *owned = (struct config *)config;
    if (owned == NULL || atomic_fetch_sub(&owned->references, 1) > 1)
        return;
    free(owned->best_guess_record);
    arena_free(&owned->arena);
    free(owned);
}
