#include "tools/log/changes.h"

#include "lib/util/escape.h"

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
    tally->undecided[now->missing]++;
    if (!log_entry_has(entry, KEY_RCPT) && !log_entry_has(entry, KEY_REFUSED_FIRST))
        tally->without_recipient++;
    if (!log_entry_has(entry, KEY_CLIENT_NAME))
        tally->without_name++;
    if (!replay_has_changed(entry, now))
        return;
    tally->changed++;
    if (now->by_dns)
        tally->by_dns++;
    add_title(&key, entry, now);
    struct group_row *group = tally_add(&tally->groups, strbuf_span(&key));
    if (group != NULL)
        group->by_dns = now->by_dns;
    strbuf_addf(&key, "\n%s", IP_TEXT(&entry->client));
    struct changed_client_row *client = tally_add(&tally->clients, strbuf_span(&key));
    if (client == NULL)
        return;
    if (client->row.count == 1)
        tally_keep_text(client->example, entry->values[KEY_FROM]);
    if (log_entry_recipient(entry).len > 0)
        frequent_add(client->recipients, CHANGES_RECIPIENTS, log_entry_recipient(entry),
                     client->with_recipient++);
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
