/* spfgate status, flush and reload: the commands that talk to a running daemon. */
#include "lib/config/load.h"
#include "lib/control/metrics.h"
#include "lib/control/protocol.h"
#include "lib/util/escape.h"
#include "lib/util/system.h"
#include "tools/admin/statusview.h"
#include "tools/commands.h"
#include "tools/common/context.h"
#include "tools/common/input.h"
#include "tools/common/terminal.h"

#include <errno.h>
#include <stdio.h>
#include <sysexits.h>

static int report_unreachable(const char *path)
{
    if (errno == ENOENT || errno == ECONNREFUSED)
        return command_fail(EX_UNAVAILABLE, "the daemon is not running: nothing listens on %s",
                            path);
    if (errno == EACCES)
        return command_fail(
            EX_NOPERM, "no permission to use %s; run this as root, or in the daemon's group", path);
    return command_fail(EX_UNAVAILABLE, "no answer from the daemon on %s: %s", path,
                        ERROR_TEXT(errno));
}

/*
 * After a failed reload, the daemon runs on with its old settings. The commands must still reach
 * it, so the socket is looked for even in a file that has errors.
 */
static int find_socket(const struct arguments *arguments, struct strbuf *path)
{
    const struct config_source source = {.path = arguments->options[OPTION_CONFIG]};
    struct config_report report;
    const struct config *config;
    config_find_control_socket(&source, path);
    if (path->len > 0)
        return EX_OK;
    int status = command_load_config(&source, false, &report, &config);
    if (status == EX_OK)
        status = command_fail(
            EX_CONFIG, "no daemon can be reached: control_socket is not set in %s", report.file);
    config_report_free(&report);
    config_release(config);
    return status;
}

/*
 * Sends the request, and returns an exit status. If the daemon answers "failed", this prints the
 * reply to stderr and returns `failure`.
 */
static int call_daemon(const struct arguments *arguments, struct span request, int failure,
                       struct strbuf *reply)
{
    char storage[256];
    struct strbuf path = STRBUF_ON(storage);
    const int status = find_socket(arguments, &path);
    if (status != EX_OK)
        return status;
    const enum control_outcome outcome = control_call(storage, request, reply);
    if (outcome == CONTROL_UNREACHABLE)
        return report_unreachable(storage);
    if (outcome == CONTROL_FAILED)
        (void)fputs(strbuf_text(reply), stderr);
    return outcome == CONTROL_OK ? EX_OK : failure;
}

static int call_and_print(const struct arguments *arguments, struct span request, int failure)
{
    struct strbuf reply = strbuf_growing(CONTROL_MAX_REPLY);
    const int status = call_daemon(arguments, request, failure, &reply);
    if (status == EX_OK)
        (void)fputs(strbuf_text(&reply), stdout);
    strbuf_free(&reply);
    return status;
}

static void print_status(json_t *snapshot, const struct arguments *arguments)
{
    struct strbuf metrics = strbuf_growing(METRICS_MAX_SIZE);
    if (arguments->options[OPTION_PROMETHEUS] != NULL) {
        metrics_format(&metrics, snapshot);
        (void)fputs(strbuf_text(&metrics), stdout);
    } else if (arguments->options[OPTION_JSON] != NULL) {
        terminal_json(json_incref(snapshot), false);
    } else {
        statusview_print(snapshot);
    }
    strbuf_free(&metrics);
}

static int run_status(const struct arguments *arguments)
{
    struct strbuf reply = strbuf_growing(CONTROL_MAX_REPLY);
    if (arguments->options[OPTION_JSON] != NULL && arguments->options[OPTION_PROMETHEUS] != NULL)
        return command_misused(arguments, "give --json or --prometheus, not both");
    int status = call_daemon(arguments, SPAN("status"), EX_SOFTWARE, &reply);
    json_t *snapshot = status == EX_OK ? json_loadb(strbuf_text(&reply), reply.len, 0, NULL) : NULL;
    if (snapshot != NULL)
        print_status(snapshot, arguments);
    else if (status == EX_OK)
        status = command_fail(EX_PROTOCOL, "the daemon's answer is not JSON");
    json_decref(snapshot);
    strbuf_free(&reply);
    return status;
}

static int run_flush(const struct arguments *arguments)
{
    char storage[2 * DNS_NAME_MAX];
    struct strbuf request = STRBUF_ON(storage);
    struct dns_name domain;
    struct span given = span_of(arguments->operands[0]);
    span_take(&given, ".");
    const bool valid = input_domain(given, &domain) && span_all(dns_name_span(&domain), is_visible);
    if (arguments->operand_count > 0 && !valid)
        return command_misused(arguments, "\"%s\" is not a domain name", SHOWN(given));
    strbuf_addf(&request, "flush %s", domain.text);
    return call_and_print(arguments, strbuf_span(&request), EX_DATAERR);
}

static int run_reload(const struct arguments *arguments)
{
    return call_and_print(arguments, SPAN("reload"), EX_CONFIG);
}

const struct command status_command = {
    .name = "status",
    .summary = "show the running daemon's counters",
    .usage = "[OPTIONS]",
    .description = "Shows results, actions, rule hits, the cache, the name servers and the last\n"
                   "reload. It asks over the control_socket named in the configuration.",
    .example = "spfgate status --json",
    .options = TAKES(JSON) | TAKES(PROMETHEUS),
    .run = run_status,
};

const struct command flush_command = {
    .name = "flush",
    .summary = "make the running daemon forget cached DNS answers",
    .usage = "[DOMAIN] [OPTIONS]",
    .description = "Drops the answers for DOMAIN and the names below it, or all of them. Your\n"
                   "recursive resolver has a cache of its own; flush that first.",
    .example = "spfgate flush example.com",
    .max_operands = 1,
    .run = run_flush,
};

const struct command reload_command = {
    .name = "reload",
    .summary = "make the running daemon read its configuration again",
    .usage = "[OPTIONS]",
    .description =
        "Does what SIGHUP does, and reports the outcome. If the file is bad, the daemon\n"
        "keeps its old settings, the errors are printed, and the exit status is 78.",
    .example = "spfgate reload",
    .run = run_reload,
};
