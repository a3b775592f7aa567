/*
 * One rule of the configuration. Read-only once loaded; the configuration owns it.
 */
#ifndef SPFGATE_CONFIG_RULE_H
#define SPFGATE_CONFIG_RULE_H

#include "lib/config/action.h"
#include "lib/config/list/list.h"

/* In the order of testing: those that need DNS come last, from CONDITION_HELO on. */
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
    bool is_flag; /* true or false; otherwise a list */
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
    const struct rule_condition *conditions[CONDITION_COUNT]; /* NULL if not given */

    bool skip;
    bool has_policy;
    struct policy overlay; /* only the actions that the rule names */
    struct policy policy;  /* with the top-level actions filled in */
    struct ip evaluate_as; /* IP_NONE if not given */
};

/* These two accept NULL, for no rule. */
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
