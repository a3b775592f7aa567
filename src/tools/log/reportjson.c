/* The JSON form of the report. reportview.h declares it. */
#include "tools/log/reportview.h"

#include "tools/common/terminal.h"

enum { MAX_ROWS = 100 };

static json_t *counts_json(const char *const *names, const uint64_t *counts, size_t total)
{
    json_t *object = json_object();
    for (size_t i = 0; i < total; i++)
        json_object_set_new(object, names[i], json_integer((json_int_t)counts[i]));
    return object;
}

static void append(json_t *list, json_t *row)
{
    if (json_array_size(list) < MAX_ROWS)
        json_array_append(list, row);
    json_decref(row);
}

static json_t *refusals_json(const char *key, struct span name, const uint64_t *actions,
                             const char *example)
{
    return json_pack("{so sI sI ss}", key, json_text(name), "refused",
                     (json_int_t)actions[ACTION_REJECT], "deferred",
                     (json_int_t)actions[ACTION_DEFER], "example", example);
}

static json_t *advice_json(const struct client_row *client, enum client_kind kind)
{
    char rule_storage[256];
    char why_storage[2048];
    struct strbuf rule = STRBUF_ON(rule_storage);
    struct strbuf why = STRBUF_ON(why_storage);
    advice_add_evidence(&why, client, kind);
    strbuf_addf(&why, " %s", advice_caution(kind));
    json_t *object = json_pack("{so sI ss}", "client", json_text(client->row.key), "messages",
                               (json_int_t)client->row.count, "why", why_storage);
    if (advice_has_rule(kind)) {
        advice_add_rule(&rule, client, kind);
        json_object_set_new(object, "rule", json_string(rule_storage));
    }
    return object;
}

static json_t *add_list(json_t *object, const char *key)
{
    json_object_set_new(object, key, json_array());
    return json_object_get(object, key);
}

static void add_clients(json_t *object, const struct summary *summary)
{
    json_t *suggestions = add_list(object, "suggestions");
    json_t *gateways = add_list(object, "nat");
    json_t *clients = add_list(object, "clients");
    for (size_t i = 0; i < summary->clients.count; i++) {
        const struct client_row *client = (const struct client_row *)summary->clients.rows[i];
        const enum client_kind kind = advice_kind_of(summary, client);
        if (kind != CLIENT_UNKNOWN)
            append(advice_has_rule(kind) ? suggestions : gateways, advice_json(client, kind));
        if (summary_refusals(client->actions) > 0)
            append(clients,
                   refusals_json("client", client->row.key, client->actions, client->example));
    }
}

static void add_domains(json_t *object, const struct summary *summary)
{
    json_t *domains = add_list(object, "domains");
    json_t *bouncing = add_list(object, "about_to_bounce");
    json_t *permerrors = add_list(object, "permerrors");
    for (size_t i = 0; i < summary->domains.count; i++) {
        const struct domain_row *domain = (const struct domain_row *)summary->domains.rows[i];
        append(domains, refusals_json("domain", domain->row.key, domain->actions, domain->example));
        if (summary_is_about_to_bounce(summary, domain))
            append(bouncing, json_text(domain->row.key));
    }
    for (size_t i = 0; i < summary->permerrors.count; i++) {
        const struct problem_row *row = (const struct problem_row *)summary->permerrors.rows[i];
        append(permerrors, json_pack("{so sI ss}", "domain", json_text(row->row.key), "messages",
                                     (json_int_t)row->row.count, "problem", row->problem));
    }
}

static void add_rules(json_t *object, const struct tally *hits, const struct config *config)
{
    json_t *rules = json_object();
    for (size_t i = 0; config != NULL && i < config->rules.count; i++)
        json_object_set_new(rules, config->rules.items[i].name, json_integer(0));
    for (size_t i = 0; i < hits->count; i++) {
        json_t *name = json_text(hits->rows[i]->key);
        json_object_set_new(rules, json_string_value(name),
                            json_integer((json_int_t)hits->rows[i]->count));
        json_decref(name);
    }
    json_object_set_new(object, "rules", rules);
}

json_t *reportview_json(const struct summary *summary, const struct config *config)
{
    json_t *results = counts_json(spf_result_names, summary->results, SPF_RESULT_COUNT);
    json_object_set_new(results, LOG_RESULT_SKIPPED,
                        json_integer((json_int_t)summary->results[RESULT_SKIPPED]));
    json_t *object =
        json_pack("{sI sI sI so so sI sI sb}", "messages", (json_int_t)summary->messages, "dry_run",
                  (json_int_t)summary->dry_runs, "from_private", (json_int_t)summary->from_private,
                  "actions", counts_json(config_action_names, summary->actions, ACTION_COUNT),
                  "results", results, "first", (json_int_t)summary->first, "last",
                  (json_int_t)summary->last, "approximate", summary_is_approximate(summary));
    add_clients(object, summary);
    add_domains(object, summary);
    add_rules(object, &summary->rules, config);
    return object;
}
