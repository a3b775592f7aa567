#include "config/action.h"

#include "config/reader.h"

#include <string.h>

const char *const config_identity_names[] = {"mail_from", "helo"};
const char *const config_action_names[] = {"accept", "tag", "quarantine", "defer", "reject"};

static unsigned count_uses(const struct policy *policy, enum action action)
{
    unsigned count = 0;
    for (size_t identity = 0; identity < IDENTITY_COUNT; identity++)
        for (size_t result = 0; result < SPF_RESULT_COUNT; result++)
            count += policy->actions[identity][result] == action;
    return count;
}

bool config_policy_uses(const struct policy *policy, enum action action)
{
    return count_uses(policy, action) > 0;
}

bool config_policy_accepts_everything(const struct policy *policy)
{
    return count_uses(policy, ACTION_ACCEPT) == IDENTITY_COUNT * SPF_RESULT_COUNT;
}

static void read_action(struct reader *reader, const config_setting_t *node, uint8_t *actions,
                        size_t count)
{
    unsigned action;
    if (config_node_read_word(reader, node, config_action_names, ACTION_COUNT, &action))
        memset(actions, (int)action, count);
}

static void read_identity(struct reader *reader, const config_setting_t *node, uint8_t *actions)
{
    if (!config_setting_is_group(node)) {
        read_action(reader, node, actions, SPF_RESULT_COUNT);
        return;
    }
    const config_setting_t *member;
    for (unsigned i = 0; (member = config_node_next_member(reader, node, &i)) != NULL;) {
        const int result =
            span_index_nocase(config_node_name(member), spf_result_names, SPF_RESULT_COUNT);
        if (result >= 0)
            read_action(reader, member, &actions[result], 1);
        else
            config_node_unknown(reader, member, "result", spf_result_names, SPF_RESULT_COUNT);
    }
}

void config_policy_read(struct reader *reader, const config_setting_t *node, struct policy *policy)
{
    if (!config_setting_is_group(node)) {
        read_action(reader, node, (uint8_t *)policy, sizeof *policy);
        return;
    }
    const config_setting_t *member;
    for (unsigned i = 0; (member = config_node_next_member(reader, node, &i)) != NULL;) {
        const int identity =
            span_index_nocase(config_node_name(member), config_identity_names, IDENTITY_COUNT);
        if (identity >= 0)
            read_identity(reader, member, policy->actions[identity]);
        else
            config_node_unknown(reader, member, "identity", config_identity_names, IDENTITY_COUNT);
    }
}

void config_policy_show(struct strbuf *out, const struct policy *policy, int indent)
{
    strbuf_adds(out, "{\n");
    for (size_t identity = 0; identity < IDENTITY_COUNT; identity++) {
        strbuf_addf(out, "%*s  %s = {\n", indent, "", config_identity_names[identity]);
        for (size_t result = 0; result < SPF_RESULT_COUNT; result++)
            if (policy->actions[identity][result] != ACTION_UNSET)
                strbuf_addf(out, "%*s    %s = \"%s\";\n", indent, "", spf_result_names[result],
                            config_action_names[policy->actions[identity][result]]);
        strbuf_addf(out, "%*s  };\n", indent, "");
    }
    strbuf_addf(out, "%*s}", indent, "");
}
