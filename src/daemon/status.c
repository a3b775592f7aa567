#include "daemon/status.h"

#include "daemon/reload.h"
#include "daemon/service/connections.h"
#include "daemon/service/counters.h"
#include "daemon/service/service.h"
#include "lib/config/socket.h"
#include "lib/util/escape.h"
#include "lib/util/logqueue.h"

#include <unistd.h>

static pthread_mutex_t metrics_lock = PTHREAD_MUTEX_INITIALIZER;
static char metrics_error[512];

static struct endpoint milter_socket;
static struct endpoint policy_socket;

void status_set_sockets(const struct endpoint *milter, const struct endpoint *policy)
{
    milter_socket = *milter;
    policy_socket = *policy;
}

static json_t *socket_status(const struct endpoint *address)
{
    char storage[160];
    struct strbuf name = STRBUF_ON(storage);
    config_socket_format(&name, address);
    return name.len > 0 ? escape_json(strbuf_span(&name)) : json_null();
}

void status_note_metrics_error(const char *error)
{
    pthread_mutex_lock(&metrics_lock);
    struct strbuf copy = STRBUF_ON(metrics_error);
    strbuf_adds(&copy, error);
    pthread_mutex_unlock(&metrics_lock);
}

static double ratio(double part, double whole)
{
    return whole > 0 ? part / whole : 0;
}

static json_t *cache_status(void)
{
    const struct dns_cache_stats cache =
        dns_cache_stats(dns_resolver_cache(service_engine()->resolver));
    return json_pack("{sI sI sI sI sI sf sI}", "entries", (json_int_t)cache.entries, "bytes",
                     (json_int_t)cache.bytes, "capacity_bytes", (json_int_t)cache.capacity, "hits",
                     (json_int_t)cache.hits, "misses", (json_int_t)cache.misses, "hit_rate",
                     ratio((double)cache.hits, (double)(cache.hits + cache.misses)), "evictions",
                     (json_int_t)cache.evictions);
}

static json_t *server_status(const struct dns_server_stats *server)
{
    char storage[80];
    struct strbuf address = STRBUF_ON(storage);
    const double seconds = clock_seconds(server->reply_time);
    endpoint_format(&address, &server->address);
    return json_pack("{ss sb sI sI sI sf sf}", "address", storage, "up", server->up, "queries",
                     (json_int_t)server->queries, "failures", (json_int_t)server->failures,
                     "replies", (json_int_t)server->replies, "reply_seconds", seconds, "latency_ms",
                     ratio(1000 * seconds, (double)server->replies));
}

static json_t *dns_status(void)
{
    struct dns_server_stats servers[DNS_MAX_SERVERS];
    const struct dns_resolver_stats resolver = dns_resolver_stats(service_engine()->resolver);
    const size_t count = dns_io_stats(service_engine()->io, servers);
    json_t *list = json_array();
    for (size_t i = 0; i < count; i++)
        json_array_append_new(list, server_status(&servers[i]));
    return json_pack("{sI sI s{sI sI sI} so}", "questions", (json_int_t)resolver.questions,
                     "waiting", (json_int_t)resolver.waiting, "limit_hits", "questions",
                     (json_int_t)resolver.refused_questions, "waiting",
                     (json_int_t)resolver.refused_waits, "resources",
                     (json_int_t)resolver.exhausted, "servers", list);
}

static json_t *reload_status(void)
{
    const struct reload_status reloads = reload_last_status();
    return json_pack("{sI sI sI sb so?}", "count", (json_int_t)reloads.count, "failures",
                     (json_int_t)reloads.failures, "time", (json_int_t)reloads.time, "ok",
                     reloads.ok, "error", reloads.ok ? NULL : escape_json(span_of(reloads.error)));
}

json_t *status_snapshot(void)
{
    const struct config *config = service_config();
    json_t *status =
        json_pack("{ss sI sI sb sI}", "version", SPFGATE_VERSION, "pid", (json_int_t)getpid(),
                  "uptime_seconds", (json_int_t)(service_uptime() / SECOND), "dry_run",
                  config->dry_run, "connections", (json_int_t)connections_count());
    json_object_set_new(status, "sockets",
                        json_pack("{so so}", "milter", socket_status(&milter_socket), "policy",
                                  socket_status(&policy_socket)));
    counters_add_status(status, config);
    json_object_update_new(status, json_pack("{so so so sI}", "cache", cache_status(), "dns",
                                             dns_status(), "reload", reload_status(),
                                             "log_lines_dropped", (json_int_t)logqueue_dropped()));
    pthread_mutex_lock(&metrics_lock);
    json_object_set_new(status, "metrics_error",
                        metrics_error[0] != '\0' ? escape_json(span_of(metrics_error))
                                                 : json_null());
    pthread_mutex_unlock(&metrics_lock);
    config_release(config);
    return status;
}
