#include "lib/control/metrics.h"

#include "lib/util/system.h"

#include <errno.h>

struct metric {
    /* The name without its prefix "spfgate_". A name that ends in "_total" is a counter. */
    const char *name;
    /*
     * The keys that lead to the value in the snapshot, separated by spaces. The key "*LABEL" stands
     * for every member of an object, or for every server in an array. Each sample then gets the
     * label LABEL, whose value is the member's key or the server's address.
     */
    const char *path;
    const char *help;
};

static const struct metric metrics[] = {
    {"uptime_seconds", "uptime_seconds", "Time since the daemon started."},
    {"dry_run", "dry_run", "Whether the daemon only observes."},
    {"connections", "connections", "Open connections from MTAs."},
    {"messages_total", "messages *outcome", "Messages, by how they ended."},
    {"skipped_total", "skipped", "Messages that were not checked."},
    {"clients_total", "clients *address",
     "Messages from other hosts without a login, by the kind of address."},
    {"results_total", "results *identity *result", "SPF results."},
    {"actions_total", "actions *identity *action", "Actions, by the identity that decided."},
    {"rule_hits_total", "rules *rule", "Messages to which a rule applied."},
    {"stale_answers_total", "stale_answers", "Messages decided with an expired DNS answer."},
    {"overloads_total", "overloads", "Messages deferred because of overload."},
    {"cache_entries", "cache entries", "Answers in the cache."},
    {"cache_bytes", "cache bytes", "Memory that the cache uses."},
    {"cache_capacity_bytes", "cache capacity_bytes", "Memory that the cache may use."},
    {"cache_hits_total", "cache hits", "Lookups that the cache answered."},
    {"cache_misses_total", "cache misses", "Lookups that needed DNS."},
    {"cache_evictions_total", "cache evictions", "Answers dropped to make room."},
    {"dns_questions", "dns questions", "Questions in flight."},
    {"waiting_checks", "dns waiting", "Checks that wait for DNS."},
    {"limit_hits_total", "dns limit_hits *limit", "Times that a limit turned DNS work away."},
    {"dns_server_up", "dns servers *server up", "Whether a name server is thought to work."},
    {"dns_queries_total", "dns servers *server queries", "Queries sent, retries included."},
    {"dns_failures_total", "dns servers *server failures",
     "Questions that a server did not answer."},
    {"dns_replies_total", "dns servers *server replies", "Usable replies."},
    {"dns_reply_seconds_total", "dns servers *server reply_seconds",
     "Time that those replies took."},
    {"reloads_total", "reload count", "Reloads, failed ones included."},
    {"reload_failures_total", "reload failures", "Reloads that failed."},
    {"last_reload_successful", "reload ok", "Whether the last reload worked."},
    {"last_reload_timestamp_seconds", "reload time",
     "When the last reload was; 0 if there was none."},
    {"log_lines_dropped_total", "log_lines_dropped", "Log lines that could not be written."},
};

struct series {
    struct strbuf *out;
    const char *name;
    struct strbuf labels;
};

static void add_samples(struct series *series, json_t *node, struct span path);

static void add_labelled(struct series *series, struct span label, const char *value, json_t *node,
                         struct span path)
{
    struct strbuf *labels = &series->labels;
    const size_t before = labels->len;
    strbuf_addf(labels, "%s%.*s=\"", before > 0 ? "," : "", SPAN_ARG(label));
    for (const char *c = value != NULL ? value : ""; *c != '\0'; c++)
        strbuf_addf(labels, "%s%c", is_one_of(*c, "\"\\") ? "\\" : "", *c);
    strbuf_addc(labels, '"');
    add_samples(series, node, path);
    strbuf_rewind(labels, before);
}

static void add_samples(struct series *series, json_t *node, struct span path)
{
    struct span key = span_word(&path);
    if (key.len == 0) {
        const bool labelled = series->labels.len > 0;
        strbuf_addf(series->out, "spfgate_%s%s%s%s %.15g\n", series->name, labelled ? "{" : "",
                    strbuf_text(&series->labels), labelled ? "}" : "",
                    json_is_true(node) ? 1 : json_number_value(node));
    } else if (!span_take(&key, "*")) {
        char storage[64];
        struct strbuf name = STRBUF_ON(storage);
        strbuf_add(&name, key);
        add_samples(series, json_object_get(node, storage), path);
    } else {
        for (void *member = json_object_iter(node); member != NULL;
             member = json_object_iter_next(node, member))
            add_labelled(series, key, json_object_iter_key(member), json_object_iter_value(member),
                         path);
        for (size_t i = 0; i < json_array_size(node); i++) {
            json_t *server = json_array_get(node, i);
            add_labelled(series, key, json_string_value(json_object_get(server, "address")), server,
                         path);
        }
    }
}

static double number_in(json_t *object, const char *key)
{
    return json_number_value(json_object_get(object, key));
}

static void add_histogram(struct strbuf *out, json_t *histogram)
{
    static const char name[] = "spfgate_check_duration_seconds";
    json_t *buckets = json_object_get(histogram, "buckets");
    strbuf_addf(out, "# HELP %s Time taken to decide on a message.\n# TYPE %s histogram\n", name,
                name);
    for (size_t i = 0; i < json_array_size(buckets); i++)
        strbuf_addf(out, "%s_bucket{le=\"%g\"} %.15g\n", name,
                    number_in(json_array_get(buckets, i), "le"),
                    number_in(json_array_get(buckets, i), "count"));
    strbuf_addf(out, "%s_bucket{le=\"+Inf\"} %.15g\n", name, number_in(histogram, "count"));
    strbuf_addf(out, "%s_sum %.15g\n", name, number_in(histogram, "sum"));
    strbuf_addf(out, "%s_count %.15g\n", name, number_in(histogram, "count"));
}

void metrics_format(struct strbuf *out, json_t *status)
{
    for (const struct metric *metric = metrics; metric < metrics + COUNT_OF(metrics); metric++) {
        char storage[512];
        struct series series = {out, metric->name, STRBUF_ON(storage)};
        strbuf_addf(out, "# HELP spfgate_%s %s\n# TYPE spfgate_%s %s\n", metric->name, metric->help,
                    metric->name,
                    span_ends_nocase(span_of(metric->name), "_total") ? "counter" : "gauge");
        add_samples(&series, status, span_of(metric->path));
    }
    add_histogram(out, json_object_get(status, "check_seconds"));
}

bool metrics_write(const char *path, json_t *status, struct strbuf *error)
{
    struct strbuf text = strbuf_growing(METRICS_MAX_SIZE);
    metrics_format(&text, status);
    errno = ENOMEM;
    const bool written = !text.overflow && system_replace_file(path, strbuf_span(&text));
    if (!written)
        system_fail(error, "cannot write the metrics to %s", path);
    strbuf_free(&text);
    return written;
}
