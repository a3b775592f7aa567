/* Reads and prints a policy: the action for each identity and result. */
#include "lib/config/reader.h"

#include <string.h>

static const char *const case_names[POLICY_CASES] = {
    [SPF_PASS] = "pass",           [SPF_FAIL] = "fail",
    [SPF_SOFTFAIL] = "softfail",   [SPF_NEUTRAL] = "neutral",
    [SPF_NONE] = "none",           [SPF_TEMPERROR] = "temperror",
    [SPF_PERMERROR] = "permerror", [POLICY_WIDE_PASS] = "wide_pass"};

static void read_action(struct reader *reader, const config_setting_t *node, uint8_t *actions,
                        size_t count)
{
    unsigned action;
    if (config_node_read_word(reader, node, config_action_names, ACTION_COUNT, &action))
        memset(actions, (int)action, count);
}

/* If the node is a single action instead of a group, it sets the first `count` actions. */
static void read_identity(struct reader *reader, const config_setting_t *node, uint8_t *actions,
                          size_t count)
{
    if (!config_setting_is_group(node)) {
        read_action(reader, node, actions, count);
        return;
    }
    const config_setting_t *member;
    for (unsigned i = 0; (member = config_node_next_member(reader, node, &i)) != NULL;) {
        const int result = span_index_nocase(config_node_name(member), case_names, POLICY_CASES);
        if (result >= 0)
            read_action(reader, member, &actions[result], 1);
        else
            config_node_unknown(reader, member, "result", case_names, POLICY_CASES);
    }
}

void config_policy_read(struct reader *reader, const config_setting_t *node, struct policy *policy)
{
    /*
     * At the top level, a single action leaves wide_pass unset. A rule that sets an action for pass
     * then decides a wide pass too.
     */
    const size_t count = policy == &reader->config->policy ? SPF_RESULT_COUNT : POLICY_CASES;
    for (size_t identity = 0; identity < IDENTITY_COUNT; identity++)
        policy->actions[identity][POLICY_WIDE_PASS] = ACTION_UNSET;
    if (!config_setting_is_group(node)) {
        const unsigned errors = reader->report->errors;
        for (size_t i = 0; i < IDENTITY_COUNT && reader->report->errors == errors; i++)
            read_action(reader, node, policy->actions[i], count);
        return;
    }
    const config_setting_t *member;
    for (unsigned i = 0; (member = config_node_next_member(reader, node, &i)) != NULL;) {
        const int identity =
            span_index_nocase(config_node_name(member), config_identity_names, IDENTITY_COUNT);
        if (identity >= 0)
            read_identity(reader, member, policy->actions[identity], count);
        else
            config_node_unknown(reader, member, "identity", config_identity_names, IDENTITY_COUNT);
    }
}

void config_policy_show(struct strbuf *out, const struct policy *policy, int indent)
{
    strbuf_adds(out, "{\n");
    for (size_t identity = 0; identity < IDENTITY_COUNT; identity++) {
        strbuf_addf(out, "%*s  %s = {\n", indent, "", config_identity_names[identity]);
        for (size_t result = 0; result < POLICY_CASES; result++)
            if (policy->actions[identity][result] != ACTION_UNSET)
                strbuf_addf(out, "%*s    %s = \"%s\";\n", indent, "", case_names[result],
                            config_action_names[policy->actions[identity][result]]);
        strbuf_addf(out, "%*s  };\n", indent, "");
    }
    strbuf_addf(out, "%*s}", indent, "");
}
