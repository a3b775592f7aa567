/*
 * The rules of a configuration, and the conditions that a rule can have. The configuration owns its
 * rules. They are read-only once loaded, so any thread may read them. Nothing here can fail.
 */
#ifndef SPFGATE_CONFIG_RULE_H
#define SPFGATE_CONFIG_RULE_H

#include "lib/config/action.h"
#include "lib/config/list/list.h"

/*
 * Conditions are tested in this order. The conditions from CONDITION_HELO on need DNS, so they come
 * last.
 */
enum condition {
    CONDITION_CLIENT,
    CONDITION_SENDER,
    CONDITION_RECIPIENT,
    CONDITION_AUTHENTICATED,
    CONDITION_MACRO,
    CONDITION_CLIENT_NAME,
    CONDITION_HELO,
    CONDITION_SENDS_NO_MAIL,
    CONDITION_AUTHORIZED_BY,
    CONDITION_DMARC,
    CONDITION_COUNT,
};

struct condition_form {
    const char *name;
    bool is_flag; /* Whether the value is true or false, rather than a list. */
    enum list_kind kind;
};

extern const struct condition_form config_condition_forms[CONDITION_COUNT];

struct rule_condition {
    bool flag;
    struct list list;
};

struct rule {
    const char *name;
    unsigned line;
    const struct rule_condition *conditions[CONDITION_COUNT]; /* NULL for a condition not given. */

    bool skip;
    bool has_policy;
    struct policy overlay; /* Only the actions that the rule names. */
    struct policy policy;  /* The overlay, with the top-level actions filled in. */
    struct ip evaluate_as; /* IP_NONE if the rule has no evaluate_as. */
};

/* rule_has_evaluate_as() and rule_name() accept NULL, which stands for no rule. */
static inline bool rule_has_evaluate_as(const struct rule *rule)
{
    return rule != NULL && rule->evaluate_as.family != IP_NONE;
}

static inline struct span rule_name(const struct rule *rule)
{
    return span_of(rule != NULL ? rule->name : "");
}

struct rules {
    struct rule *items;
    size_t count;
};

#endif
