/*
 * What is done with a message, by identity and result.
 */
#ifndef SPFGATE_CONFIG_ACTION_H
#define SPFGATE_CONFIG_ACTION_H

#include "spf/result.h"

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

struct policy {
    uint8_t actions[IDENTITY_COUNT][SPF_RESULT_COUNT]; /* enum action */
};

/* Whether some result gets that action. */
bool config_policy_uses(const struct policy *policy, enum action action);
bool config_policy_accepts_everything(const struct policy *policy);

#endif
