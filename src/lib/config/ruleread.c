/* Reads and prints the rules. */
#include "lib/config/reader.h"
#include "lib/config/syntax/quote.h"
#include "lib/util/escape.h"

#include <string.h>

enum { MAX_RULES = 5000, MAX_NAME = 100 };

enum key { KEY_NAME = CONDITION_COUNT, KEY_SKIP, KEY_POLICY, KEY_EVALUATE_AS, KEY_COUNT };

static void read_condition(struct reader *reader, const config_setting_t *node, struct rule *rule,
                           enum condition which)
{
    struct rule_condition *condition = arena_alloc(&reader->config->arena, sizeof *condition);
    if (condition == NULL)
        return;
    if (config_condition_forms[which].is_flag)
        config_node_read_flag(reader, node, &condition->flag);
    else
        config_list_read(reader, node, config_condition_forms[which].kind, &condition->list);
    rule->conditions[which] = condition;
}

static void read_name(struct reader *reader, const config_setting_t *node, struct rule *rule)
{
    const char *text;
    if (!config_node_read_string(reader, node, &text) || text[0] == '\0')
        return;
    if (strlen(text) > MAX_NAME)
        config_node_error(reader, node, "longer than %d bytes; shorten it", MAX_NAME);
    rule->name = arena_copy(&reader->config->arena, span_of(text)).ptr;
}

static void read_address(struct reader *reader, const config_setting_t *node, struct ip *ip)
{
    const char *text;
    if (config_node_read_string(reader, node, &text) && !ip_parse(span_trim(span_of(text)), ip))
        config_node_error(reader, node, "\"%s\" is not an address; write one such as \"192.0.2.1\"",
                          SHOWN(span_of(text)));
}

static void read_member(struct reader *reader, const config_setting_t *node, struct rule *rule)
{
    const char *keys[KEY_COUNT] = {[KEY_NAME] = "name", "skip", "policy", "evaluate_as"};
    for (size_t i = 0; i < CONDITION_COUNT; i++)
        keys[i] = config_condition_forms[i].name;
    const int key = span_index_nocase(config_node_name(node), keys, KEY_COUNT);
    switch (key) {
    case -1:
        config_node_unknown(reader, node, "condition or effect", keys, KEY_COUNT);
        break;
    case KEY_NAME:
        read_name(reader, node, rule);
        break;
    case KEY_SKIP:
        config_node_read_flag(reader, node, &rule->skip);
        break;
    case KEY_POLICY:
        rule->has_policy = true;
        config_policy_read(reader, node, &rule->overlay);
        break;
    case KEY_EVALUATE_AS:
        read_address(reader, node, &rule->evaluate_as);
        break;
    default:
        read_condition(reader, node, rule, (enum condition)key);
    }
}

static void read_rule(struct reader *reader, const config_setting_t *node, struct rule *rule,
                      size_t number)
{
    const config_setting_t *member;
    rule->name = arena_printf(&reader->config->arena, "rule-%zu", number);
    rule->line = config_node_line(node);
    memset(&rule->overlay, ACTION_UNSET, sizeof rule->overlay);
    if (!config_node_expect_group(reader, node))
        return;
    for (unsigned i = 0; (member = config_node_next_member(reader, node, &i)) != NULL;)
        read_member(reader, member, rule);
    if (rule->conditions[CONDITION_RECIPIENT] != NULL && (rule->skip || rule_has_evaluate_as(rule)))
        config_node_error(reader, node,
                          "a rule with recipient may set only policy, since one check serves all "
                          "recipients; write policy = \"accept\"");
}

void config_rules_read(struct reader *reader, const config_setting_t *node, struct rules *rules)
{
    if (!config_setting_is_list(node)) {
        config_node_wrong_type(reader, node, "a list of rules, as in ( { ... }, { ... } )");
        return;
    }
    const size_t count = (size_t)config_setting_length(node);
    if (count > MAX_RULES) {
        config_node_error(reader, node,
                          "more than the limit of %d rules; join them, using \"file:\" lists",
                          MAX_RULES);
        return;
    }
    rules->items = arena_alloc(&reader->config->arena, count * sizeof *rules->items);
    rules->count = rules->items != NULL ? count : 0;
    for (size_t i = 0; i < rules->count; i++)
        read_rule(reader, config_setting_get_elem(node, (unsigned)i), &rules->items[i], i + 1);
}

static void show_rule(struct strbuf *out, const struct rule *rule)
{
    strbuf_adds(out, "  {\n    name = ");
    config_show_string(out, span_of(rule->name));
    for (size_t i = 0; i < CONDITION_COUNT; i++) {
        const struct rule_condition *condition = rule->conditions[i];
        if (condition == NULL)
            continue;
        strbuf_addf(out, ";\n    %s = ", config_condition_forms[i].name);
        if (config_condition_forms[i].is_flag)
            strbuf_adds(out, condition->flag ? "true" : "false");
        else
            config_list_show(out, &condition->list);
    }
    if (rule->skip)
        strbuf_adds(out, ";\n    skip = true");
    if (rule_has_evaluate_as(rule))
        strbuf_addf(out, ";\n    evaluate_as = \"%s\"", IP_TEXT(&rule->evaluate_as));
    if (rule->has_policy) {
        strbuf_adds(out, ";\n    policy = ");
        config_policy_show(out, &rule->overlay, 4);
    }
    strbuf_adds(out, ";\n  }");
}

void config_rules_show(struct strbuf *out, const struct rules *rules)
{
    strbuf_addc(out, '(');
    for (size_t i = 0; i < rules->count; i++) {
        strbuf_adds(out, i > 0 ? ",\n" : "\n");
        show_rule(out, &rules->items[i]);
    }
    strbuf_adds(out, rules->count > 0 ? "\n)" : ")");
}
