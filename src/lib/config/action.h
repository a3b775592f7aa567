/*
 * The actions that can be taken on a message, and the table that gives an action for each identity
 * and SPF result. Nothing here allocates, fails or keeps state, so any thread may call it.
 */
#ifndef SPFGATE_CONFIG_ACTION_H
#define SPFGATE_CONFIG_ACTION_H

#include "lib/spf/result.h"

#include <stdbool.h>
#include <stdint.h>

enum identity { IDENTITY_MAIL_FROM, IDENTITY_HELO, IDENTITY_COUNT };

/* The actions are ordered from the mildest to the harshest. */
enum action {
    ACTION_ACCEPT,
    ACTION_TAG,
    ACTION_QUARANTINE,
    ACTION_DEFER,
    ACTION_REJECT,
    ACTION_COUNT,
    ACTION_UNSET = ACTION_COUNT, /* No action is given; see struct policy. */
};

extern const char *const config_identity_names[IDENTITY_COUNT];
extern const char *const config_action_names[ACTION_COUNT];

/*
 * A policy has an action for each SPF result, and a further action for a wide pass. A wide pass is
 * a pass by "all" or by a very wide network.
 */
enum { POLICY_WIDE_PASS = SPF_RESULT_COUNT, POLICY_CASES };

struct policy {
    /*
     * Each element is an enum action. Where a rule has ACTION_UNSET, the top-level action applies.
     * If the action for a wide pass is still ACTION_UNSET then, the action for pass applies.
     */
    uint8_t actions[IDENTITY_COUNT][POLICY_CASES];
};

/* Whether the policy gives `action` for any identity and result. */
bool config_policy_uses(const struct policy *policy, enum action action);
bool config_policy_accepts_everything(const struct policy *policy);

#endif
