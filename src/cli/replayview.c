#include "cli/replayview.h"

#include "cli/terminal.h"
#include "util/escape.h"

enum { CLIENT_ROWS = 10, COUNT_END = 9, CLIENT_COLUMN = 11, EXAMPLE_COLUMN = 37 };

struct group_row {
    struct tally_row row; /* its key is its title */
    bool by_dns;
};

struct changed_client_row {
    struct tally_row row; /* its key is the group's, a line end, and the client */
    char example[TALLY_TEXT];
};

void replay_tally_init(struct replay_tally *tally)
{
    *tally = (struct replay_tally){.groups.row_size = sizeof(struct group_row),
                                   .clients.row_size = sizeof(struct changed_client_row)};
}

static void add_title(struct strbuf *out, const struct log_entry *entry,
                      const struct replay_outcome *now)
{
    const struct span rule_then = entry->values[KEY_RULE];
    strbuf_addf(out, "%s -> %s", config_action_names[entry->action],
                config_action_names[now->action]);
    if (now->by_dns && !span_is(entry->values[KEY_RESULT], now->results[IDENTITY_MAIL_FROM]))
        strbuf_addf(out, ", %s then and %s now", SHOWN(entry->values[KEY_RESULT]),
                    now->results[IDENTITY_MAIL_FROM]);
    else if (now->by_dns && !span_is(entry->values[KEY_HELO_RESULT], now->results[IDENTITY_HELO]))
        strbuf_addf(out, ", HELO %s then and %s now", SHOWN(entry->values[KEY_HELO_RESULT]),
                    now->results[IDENTITY_HELO]);
    else
        strbuf_addf(out, ", by %s%s", now->rule != NULL ? "rule " : "the general settings",
                    rule_name(now->rule).ptr);
    if (rule_then.len > 0 && !span_equal(rule_then, rule_name(now->rule)))
        strbuf_addf(out, " (was rule %s)", SHOWN(rule_then));
}

void replay_tally_add(struct replay_tally *tally, const struct log_entry *entry,
                      const struct replay_outcome *now)
{
    char storage[1024];
    struct strbuf key = STRBUF_ON(storage);
    tally->messages++;
    tally->undecided[now->lack]++;
    tally->without_recipient +=
        !log_entry_has(entry, KEY_RCPT) && !log_entry_has(entry, KEY_REFUSED_FIRST);
    tally->without_name += !log_entry_has(entry, KEY_CLIENT_NAME);
    if (!replay_has_changed(entry, now))
        return;
    tally->changed++;
    tally->by_dns += now->by_dns;
    add_title(&key, entry, now);
    struct group_row *group = tally_add(&tally->groups, strbuf_span(&key));
    if (group != NULL)
        group->by_dns = now->by_dns;
    strbuf_addf(&key, "\n%s", IP_TEXT(&entry->client));
    struct changed_client_row *client = tally_add(&tally->clients, strbuf_span(&key));
    if (client != NULL && client->row.count == 1)
        tally_keep_text(client->example, entry->values[KEY_FROM]);
}

bool replay_tally_finish(struct replay_tally *tally)
{
    tally_sort(&tally->groups);
    tally_sort(&tally->clients);
    return !tally->groups.failed && !tally->clients.failed;
}

void replay_tally_free(struct replay_tally *tally)
{
    tally_free(&tally->groups);
    tally_free(&tally->clients);
}

static void print_group(const struct replay_tally *tally, const struct tally_row *group)
{
    uint64_t shown = 0;
    size_t rows = 0;
    terminal_line(PLAIN, 2, "%s: %s", group->key.ptr, COUNTED(group->count, "message"));
    for (size_t i = 0; i < tally->clients.count && rows < CLIENT_ROWS; i++) {
        const struct changed_client_row *client =
            (const struct changed_client_row *)tally->clients.rows[i];
        struct span address = client->row.key;
        if (!span_equal(span_cut(&address, '\n'), group->key))
            continue;
        terminal_count(PLAIN, client->row.count, COUNT_END);
        terminal_cell(PLAIN, address, CLIENT_COLUMN, IP_TEXT_SIZE);
        const size_t start =
            terminal_column() < EXAMPLE_COLUMN ? EXAMPLE_COLUMN : terminal_column() + 1;
        terminal_cell(FAINT, span_of(client->example), start, TERMINAL_WIDTH - start);
        terminal_end_line();
        shown += client->row.count;
        rows++;
    }
    if (shown < group->count) {
        terminal_count(PLAIN, group->count - shown, COUNT_END);
        terminal_line(FAINT, CLIENT_COLUMN, "from other clients");
    }
}

static void print_groups(const struct replay_tally *tally, bool by_dns)
{
    if ((by_dns ? tally->by_dns : tally->changed - tally->by_dns) > 0)
        terminal_heading("Changed by %s", by_dns ? "DNS since then" : "the configuration");
    for (size_t i = 0; i < tally->groups.count; i++)
        if (((const struct group_row *)tally->groups.rows[i])->by_dns == by_dns)
            print_group(tally, tally->groups.rows[i]);
}

/* Sentences on what the log lacks. Returns a new reference. */
static json_t *remarks_of(const struct replay_tally *tally, const struct config *config)
{
    static const char *const lacks[LACK_COUNT] = {
        [LACK_MACRO] = "the macro that the rule which applied asks about",
        [LACK_RECIPIENT] = "the recipient that the rule which applied asks about",
        [LACK_CLIENT_NAME] = "the client_name that the rule which applied asks about",
        [LACK_LOGIN] =
            "whether the client was authenticated, which the rule that applied asks about",
        [LACK_RECEIVED] = "the Received lines, which a relay needs",
        [LACK_ENVELOPE] = "the whole envelope",
        [LACK_VERDICT] = "a verdict, because of overload or a limit"};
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
    for (size_t i = LACK_NOTHING + 1; i < LACK_COUNT; i++)
        if (tally->undecided[i] > 0)
            json_array_append_new(remarks,
                                  json_sprintf("Not compared: %s for which the log lacks %s.",
                                               COUNTED(tally->undecided[i], "message"), lacks[i]));
    return remarks;
}

void replayview_print(const struct replay_tally *tally, const struct config *config)
{
    json_t *remarks = remarks_of(tally, config);
    if (tally->changed == 0)
        terminal_line(GREEN, 0, "Nothing changes for the %s.", COUNTED(tally->messages, "message"));
    else
        terminal_line(BOLD, 0, "The action changes for %s of %s.", COUNT_TEXT(tally->changed),
                      COUNTED(tally->messages, "message"));
    print_groups(tally, false);
    print_groups(tally, true);
    if (json_array_size(remarks) > 0)
        terminal_end_line();
    for (size_t i = 0; i < json_array_size(remarks); i++)
        terminal_line(YELLOW, 0, "%s", json_string_value(json_array_get(remarks, i)));
    json_decref(remarks);
}

json_t *replayview_change_json(const struct log_entry *entry, const struct replay_outcome *now)
{
    return json_pack(
        "{so so so ss ss so ss}", "id", json_text(entry->values[KEY_ID]), "client",
        json_text(entry->values[KEY_CLIENT]), "from", json_text(entry->values[KEY_FROM]), "was",
        config_action_names[entry->action], "now", config_action_names[now->action], "rule",
        json_text(rule_name(now->rule)), "cause", now->by_dns ? "dns" : "configuration");
}

json_t *replayview_json(const struct replay_tally *tally, const struct config *config)
{
    json_t *undecided = json_object();
    for (size_t i = LACK_NOTHING + 1; i < LACK_COUNT; i++)
        if (tally->undecided[i] > 0)
            json_object_set_new(undecided, lack_names[i],
                                json_integer((json_int_t)tally->undecided[i]));
    return json_pack("{sI so so}", "messages", (json_int_t)tally->messages, "not_compared",
                     undecided, "remarks", remarks_of(tally, config));
}
