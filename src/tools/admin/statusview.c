#include "tools/admin/statusview.h"

#include "tools/common/terminal.h"

#include <time.h>

enum { LABEL_WIDTH = 12, CELL_WIDTH = 12, ADDRESS_WIDTH = 32 };

static long long count_in(json_t *object, const char *key)
{
    return json_integer_value(json_object_get(object, key));
}

static double real_in(json_t *object, const char *key)
{
    return json_number_value(json_object_get(object, key));
}

static const char *text_in(json_t *object, const char *key)
{
    return span_of(json_string_value(json_object_get(object, key))).ptr;
}

static void print_overview(json_t *status)
{
    json_t *messages = json_object_get(status, "messages");
    json_t *time = json_object_get(status, "check_seconds");
    const long long up = count_in(status, "uptime_seconds");
    const long long checks = count_in(time, "count");
    terminal_field("Daemon", "spfgate %s, pid %lld%s", text_in(status, "version"),
                   count_in(status, "pid"),
                   json_is_true(json_object_get(status, "dry_run")) ? ", in a dry run" : "");
    terminal_field("Uptime", "%lldd %02lld:%02lld:%02lld, %lld connections open", up / 86400,
                   up / 3600 % 24, up / 60 % 60, up % 60, count_in(status, "connections"));
    terminal_field("Messages",
                   "%lld accepted, %lld refused, %lld abandoned; %lld of them unchecked",
                   count_in(messages, "accepted"), count_in(messages, "refused"),
                   count_in(messages, "abandoned"), count_in(status, "skipped"));
    terminal_field("Checks", "%lld, taking %.1f ms on average", checks,
                   checks > 0 ? 1000 * real_in(time, "sum") / (double)checks : 0);
}

static void print_by_identity(const char *title, json_t *table)
{
    json_t *mail_from = json_object_get(table, "mail_from");
    terminal_end_line();
    terminal_line(BOLD, 0, "%-*s%*s%*s", LABEL_WIDTH, title, CELL_WIDTH, "MAIL FROM", CELL_WIDTH,
                  "HELO");
    for (void *row = json_object_iter(mail_from); row != NULL;
         row = json_object_iter_next(mail_from, row)) {
        const char *name = json_object_iter_key(row);
        terminal_line(PLAIN, 0, "%-*s%*lld%*lld", LABEL_WIDTH, name, CELL_WIDTH,
                      count_in(mail_from, name), CELL_WIDTH,
                      count_in(json_object_get(table, "helo"), name));
    }
}

static void print_rules(json_t *rules)
{
    if (json_object_size(rules) == 0)
        return;
    terminal_end_line();
    terminal_line(BOLD, 0, "%-*s%*s", LABEL_WIDTH + CELL_WIDTH, "Rule", CELL_WIDTH, "hits");
    for (void *row = json_object_iter(rules); row != NULL; row = json_object_iter_next(rules, row))
        terminal_line(PLAIN, 0, "%-*s %*lld", LABEL_WIDTH + CELL_WIDTH, json_object_iter_key(row),
                      CELL_WIDTH - 1, (long long)json_integer_value(json_object_iter_value(row)));
}

static void print_servers(json_t *servers)
{
    if (json_array_size(servers) == 0)
        return;
    terminal_end_line();
    terminal_line(BOLD, 0, "%-*s %-5s%*s%*s%*s", ADDRESS_WIDTH, "Name server", "state", CELL_WIDTH,
                  "queries", CELL_WIDTH, "failures", CELL_WIDTH, "latency");
    for (size_t i = 0; i < json_array_size(servers); i++) {
        json_t *server = json_array_get(servers, i);
        const bool up = json_is_true(json_object_get(server, "up"));
        terminal_line(up ? PLAIN : RED, 0, "%-*s %-5s%*lld%*lld%*.1f ms", ADDRESS_WIDTH,
                      text_in(server, "address"), up ? "up" : "down", CELL_WIDTH,
                      count_in(server, "queries"), CELL_WIDTH, count_in(server, "failures"),
                      CELL_WIDTH - 3, real_in(server, "latency_ms"));
    }
}

static void print_reload(json_t *reload)
{
    const time_t when = (time_t)count_in(reload, "time");
    char date[32] = "";
    struct tm parts;
    if (when == 0 || localtime_r(&when, &parts) == NULL ||
        strftime(date, sizeof date, "%F %T", &parts) == 0)
        terminal_field("Reload", "none so far");
    else if (json_is_true(json_object_get(reload, "ok")))
        terminal_field("Reload", "the last, at %s, succeeded", date);
    else
        terminal_field("Reload", "the last, at %s, failed: %s", date, text_in(reload, "error"));
}

void statusview_print(json_t *status)
{
    json_t *cache = json_object_get(status, "cache");
    json_t *dns = json_object_get(status, "dns");
    print_overview(status);
    terminal_field("Cache", "%lld answers in %.1f of %.1f MiB; hit rate %.1f%%",
                   count_in(cache, "entries"), real_in(cache, "bytes") / (1 << 20),
                   real_in(cache, "capacity_bytes") / (1 << 20), 100 * real_in(cache, "hit_rate"));
    terminal_field("DNS", "%lld questions in flight, %lld checks waiting",
                   count_in(dns, "questions"), count_in(dns, "waiting"));
    terminal_field("Trouble", "%lld stale answers, %lld overloads, %lld log lines dropped",
                   count_in(status, "stale_answers"), count_in(status, "overloads"),
                   count_in(status, "log_lines_dropped"));
    if (json_is_string(json_object_get(status, "metrics_error")))
        terminal_field("Metrics", "%s", text_in(status, "metrics_error"));
    print_reload(json_object_get(status, "reload"));
    print_by_identity("Result", json_object_get(status, "results"));
    print_by_identity("Action", json_object_get(status, "actions"));
    print_rules(json_object_get(status, "rules"));
    print_servers(json_object_get(dns, "servers"));
}
