/*
 * What is done with a message, by identity and result.
 */
#ifndef SPFGATE_CONFIG_ACTION_H
#define SPFGATE_CONFIG_ACTION_H

#include "lib/spf/result.h"

#include <stdbool.h>
#include <stdint.h>

enum identity { IDENTITY_MAIL_FROM, IDENTITY_HELO, IDENTITY_COUNT };

/* Weakest first. */
enum action {
    ACTION_ACCEPT,
    ACTION_TAG,
    ACTION_QUARANTINE,
    ACTION_DEFER,
    ACTION_REJECT,
    ACTION_COUNT,
    ACTION_UNSET = ACTION_COUNT, /* in a rule's policy: the top-level action applies */
};

extern const char *const config_identity_names[IDENTITY_COUNT];
extern const char *const config_action_names[ACTION_COUNT];

/* A policy has an action for each result, and one more. */
enum { POLICY_WIDE_PASS = SPF_RESULT_COUNT, POLICY_CASES };

struct policy {
    /* enum action. Where that for a wide pass is ACTION_UNSET, the one for pass applies. */
    uint8_t actions[IDENTITY_COUNT][POLICY_CASES];
};

/* Whether some result gets that action. */
bool config_policy_uses(const struct policy *policy, enum action action);
bool config_policy_accepts_everything(const struct policy *policy);

#endif
