/* The JSON form of the report. reportview.h declares it. */
#include "tools/log/reportview.h"

#include "tools/common/terminal.h"

static json_t *counts_json(const char *const *names, const uint64_t *counts, size_t total)
{
    json_t *object = json_object();
    for (size_t i = 0; i < total; i++)
        json_object_set_new(object, names[i], json_integer((json_int_t)counts[i]));
    return object;
}

static json_t *refusals_json(const char *key, struct span name, const uint64_t *actions,
                             const char *example)
{
    return json_pack("{so sI sI ss}", key, json_text(name), "refused",
                     (json_int_t)actions[ACTION_REJECT], "deferred",
                     (json_int_t)actions[ACTION_DEFER], "example", example);
}

static json_t *add_list(json_t *object, const char *key)
{
    json_object_set_new(object, key, json_array());
    return json_object_get(object, key);
}

static json_t *recipients_json(const struct evidence *evidence)
{
    const struct frequent *sorted[FREQUENT_MAX_SLOTS];
    const size_t count = frequent_sort(SLOTS(evidence->top_recipients), sorted);
    json_t *list = json_array();
    for (size_t i = 0; i < count; i++)
        json_array_append_new(list, json_text(span_of(sorted[i]->text)));
    return list;
}

static json_t *advice_json(const struct source *source)
{
    json_t *object = json_pack("{ss sI so}", "client", evidence_busiest_address(source->evidence),
                               "messages", (json_int_t)source->messages, "why",
                               json_sprintf("%s %s", source->why, advice_caution(source->kind)));
    if (source->suggestion.rule != NULL) {
        json_object_set_new(object, "rule", json_string(source->suggestion.rule));
        json_object_set_new(object, "recipients", recipients_json(source->evidence));
    }
    return object;
}

static json_t *source_json(const struct source *source)
{
    const struct evidence *evidence = source->evidence;
    return json_pack("{ss ss ss sI sI si si si si ss}", "source", source->title, "kind",
                     source_kind_names[source->kind], "client", evidence_busiest_address(evidence),
                     "messages", (json_int_t)source->messages, "stopped",
                     (json_int_t)source->stopped, "days", (int)evidence->days.count,
                     "address_count", (int)evidence->addresses.count, "domain_count",
                     (int)evidence->domains.count, "recipient_count",
                     (int)evidence->recipients.count, "why", source->why);
}

static void add_sources(json_t *object, const struct advice *advice, size_t rows)
{
    json_t *suggestions = add_list(object, "suggestions");
    json_t *gateways = add_list(object, "nat");
    json_t *sources = add_list(object, "sources");
    for (size_t i = 0; i < advice->source_count; i++) {
        const struct source *source = &advice->sources[i];
        if (source->suggestion.rule != NULL && json_array_size(suggestions) < rows)
            json_array_append_new(suggestions, advice_json(source));
        if (source->kind == SOURCE_NAT && json_array_size(gateways) < rows)
            json_array_append_new(gateways, advice_json(source));
        if (i < rows)
            json_array_append_new(sources, source_json(source));
    }
}

static void add_relays(json_t *object, const struct advice *advice, size_t rows)
{
    json_t *relays = add_list(object, "relays");
    for (size_t i = 0; i < advice->relays.count && i < rows; i++) {
        const struct relay_advice *relay = &advice->relays.items[i];
        json_array_append_new(relays, json_pack("{ss ss sI ss}", "client", relay->client, "advice",
                                                relay_step_names[relay->step], "messages",
                                                (json_int_t)relay->messages, "why", relay->why));
    }
    json_object_set_new(object, "relay_setting", json_text(span_of(advice->relay_setting)));
}

static json_t *outlook_json(struct outlook outlook)
{
    return json_pack("{sI sI sI sI sI sI sI sI}", "total", (json_int_t)outlook.stopped, "wanted",
                     (json_int_t)outlook.wanted, "relayed", (json_int_t)outlook.relayed, "unclear",
                     (json_int_t)outlook.unclear, "forged", (json_int_t)outlook.forged, "delayed",
                     (json_int_t)outlook.delayed, "other", (json_int_t)outlook.other, "rescued",
                     (json_int_t)outlook.rescued);
}

static void add_clients(json_t *object, const struct summary *summary, size_t rows)
{
    json_t *clients = add_list(object, "clients");
    for (size_t i = 0; i < summary->clients.count && i < rows; i++) {
        const struct client_row *client = (const struct client_row *)summary->clients.rows[i];
        json_array_append_new(
            clients, refusals_json("client", client->row.key, client->actions, client->example));
    }
}

static void add_domains(json_t *object, const struct summary *summary, size_t rows)
{
    json_t *domains = add_list(object, "domains");
    json_t *bouncing = add_list(object, "about_to_bounce");
    json_t *permerrors = add_list(object, "permerrors");
    for (size_t i = 0; i < summary->domains.count; i++) {
        const struct domain_row *domain = (const struct domain_row *)summary->domains.rows[i];
        if (i < rows)
            json_array_append_new(domains, refusals_json("domain", domain->row.key, domain->actions,
                                                         summary_client_of(domain)));
        if (json_array_size(bouncing) < rows && summary_is_about_to_bounce(summary, domain))
            json_array_append_new(bouncing, json_text(domain->row.key));
    }
    for (size_t i = 0; i < summary->permerrors.count && i < rows; i++) {
        const struct problem_row *row = (const struct problem_row *)summary->permerrors.rows[i];
        json_array_append_new(permerrors,
                              json_pack("{so sI ss}", "domain", json_text(row->row.key), "messages",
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

json_t *reportview_json(const struct advice *advice, size_t rows)
{
    const struct summary *summary = advice->summary;
    json_t *results = counts_json(spf_result_names, summary->results, SPF_RESULT_COUNT);
    json_object_set_new(results, LOG_RESULT_SKIPPED,
                        json_integer((json_int_t)summary->results[RESULT_SKIPPED]));
    json_t *object =
        json_pack("{sI sI sI so so sI sI sb}", "messages", (json_int_t)summary->messages, "dry_run",
                  (json_int_t)summary->dry_runs, "from_private", (json_int_t)summary->from_private,
                  "actions", counts_json(config_action_names, summary->actions, ACTION_COUNT),
                  "results", results, "first", (json_int_t)summary->first, "last",
                  (json_int_t)summary->last, "approximate", summary_is_approximate(summary));
    json_object_set_new(object, "stopped", outlook_json(advice_outlook(advice, rows)));
    add_relays(object, advice, rows);
    add_sources(object, advice, rows);
    add_clients(object, summary, rows);
    add_domains(object, summary, rows);
    add_rules(object, &summary->rules, summary->sources.config);
    return object;
}
