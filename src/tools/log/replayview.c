#include "tools/log/replayview.h"

#include "lib/util/escape.h"
#include "tools/common/terminal.h"

enum { COUNT_END = 9, CLIENT_COLUMN = 11, EXAMPLE_COLUMN = 37 };

static void print_recipients(const struct changed_client_row *client)
{
    char storage[1024];
    struct strbuf names = STRBUF_ON(storage);
    frequent_describe(&names, client->recipients, CHANGES_RECIPIENTS, client->with_recipient);
    if (names.len > 0)
        terminal_line(FAINT, CLIENT_COLUMN + 2, "to %s", storage);
}

static void print_group(const struct replay_tally *tally, const struct tally_row *group,
                        size_t rows)
{
    uint64_t shown = 0;
    size_t clients = 0;
    terminal_line(PLAIN, 2, "%s: %s", group->key.ptr, COUNTED(group->count, "message"));
    for (size_t i = 0; i < tally->clients.count; i++) {
        const struct changed_client_row *client =
            (const struct changed_client_row *)tally->clients.rows[i];
        struct span address = client->row.key;
        if (!span_equal(span_cut(&address, '\n'), group->key) || clients++ >= rows)
            continue;
        terminal_count(PLAIN, client->row.count, COUNT_END);
        terminal_cell(PLAIN, address, CLIENT_COLUMN, IP_TEXT_SIZE);
        const size_t start =
            terminal_column() < EXAMPLE_COLUMN ? EXAMPLE_COLUMN : terminal_column() + 1;
        terminal_cell(FAINT, span_of(client->example), start, TERMINAL_WIDTH - start);
        terminal_end_line();
        print_recipients(client);
        shown += client->row.count;
    }
    if (shown < group->count) {
        terminal_count(PLAIN, group->count - shown, COUNT_END);
        if (clients > rows)
            terminal_line(FAINT, CLIENT_COLUMN, "from other clients, which --top %zu shows",
                          clients);
        else
            terminal_line(FAINT, CLIENT_COLUMN, "from other clients");
    }
}

static void print_groups(const struct replay_tally *tally, bool by_dns, size_t rows)
{
    const uint64_t changed = by_dns ? tally->by_dns : tally->changed - tally->by_dns;
    if (changed > 0)
        terminal_heading("Changed by %s", by_dns ? "DNS since then" : "the configuration");
    for (size_t i = 0; i < tally->groups.count; i++)
        if (((const struct group_row *)tally->groups.rows[i])->by_dns == by_dns)
            print_group(tally, tally->groups.rows[i], rows);
}

/* Returns a new reference to an array of sentences about what the log lacks. */
static json_t *remarks_of(const struct replay_tally *tally, const struct config *config)
{
    static const char *const lacks[MISSING_COUNT] = {
        [MISSING_MACRO] = "the macro that the rule which applied asks about",
        [MISSING_RECIPIENT] = "the recipient that the rule which applied asks about",
        [MISSING_CLIENT_NAME] = "the client_name that the rule which applied asks about",
        [MISSING_LOGIN] =
            "whether the client was authenticated, which the rule that applied asks about",
        [MISSING_RECEIVED] = "the Received lines, which a relay needs",
        [MISSING_ENVELOPE] = "the whole envelope",
        [MISSING_VERDICT] = "a verdict, because of overload or a limit"};
    json_t *remarks = json_array();
    for (size_t i = 0; i < config->rules.count; i++) {
        const struct rule *rule = &config->rules.items[i];
        if (rule->conditions[CONDITION_MACRO] != NULL)
            json_array_append_new(
                remarks,
                json_sprintf(
                    "Rule %s needs a macro, which the log lacks, so it never applies here.",
                    rule->name));
        if (rule->conditions[CONDITION_RECIPIENT] != NULL && tally->without_recipient > 0)
            json_array_append_new(
                remarks, json_sprintf("Rule %s needs the recipient, which the log lacks for %s.",
                                      rule->name, COUNTED(tally->without_recipient, "message")));
        if (rule->conditions[CONDITION_CLIENT_NAME] != NULL &&
            tally->without_name == tally->messages)
            json_array_append_new(
                remarks,
                json_sprintf(
                    "Rule %s needs client_name, which the log lacks, so it never applies here.",
                    rule->name));
    }
    for (size_t i = MISSING_NOTHING + 1; i < MISSING_COUNT; i++)
        if (tally->undecided[i] > 0)
            json_array_append_new(remarks,
                                  json_sprintf("Not compared: %s for which the log lacks %s.",
                                               COUNTED(tally->undecided[i], "message"), lacks[i]));
    return remarks;
}

void replayview_print(const struct replay_tally *tally, const struct config *config, size_t rows)
{
    json_t *remarks = remarks_of(tally, config);
    if (tally->changed == 0)
        terminal_line(GREEN, 0, "Nothing changes for the %s.", COUNTED(tally->messages, "message"));
    else
        terminal_line(BOLD, 0, "The action changes for %s of %s.", COUNT_TEXT(tally->changed),
                      COUNTED(tally->messages, "message"));
    print_groups(tally, false, rows);
    print_groups(tally, true, rows);
    if (json_array_size(remarks) > 0)
        terminal_end_line();
    for (size_t i = 0; i < json_array_size(remarks); i++)
        terminal_line(YELLOW, 0, "%s", json_string_value(json_array_get(remarks, i)));
    json_decref(remarks);
}

json_t *replayview_change_json(const struct log_entry *entry, const struct replay_outcome *now)
{
    return json_pack(
        "{so so so so ss ss so ss}", "id", json_text(entry->values[KEY_ID]), "client",
        json_text(entry->values[KEY_CLIENT]), "from", json_text(entry->values[KEY_FROM]), "rcpt",
        json_text(log_entry_recipient(entry)), "was", config_action_names[entry->action], "now",
        config_action_names[now->action], "rule", json_text(rule_name(now->rule)), "cause",
        now->by_dns ? "dns" : "configuration");
}

json_t *replayview_json(const struct replay_tally *tally, const struct config *config)
{
    json_t *undecided = json_object();
    for (size_t i = MISSING_NOTHING + 1; i < MISSING_COUNT; i++)
        if (tally->undecided[i] > 0)
            json_object_set_new(undecided, missing_fact_names[i],
                                json_integer((json_int_t)tally->undecided[i]));
    return json_pack("{sI so so}", "messages", (json_int_t)tally->messages, "not_compared",
                     undecided, "remarks", remarks_of(tally, config));
}
