/* spfgate serve */
#include "cli/context.h"
#include "config/socket.h"
#include "daemon/daemon.h"
#include "daemon/startup.h"
#include "util/escape.h"

#include <sysexits.h>

static int run(const struct arguments *arguments)
{
    /* Static, since the daemon's threads use them until the process is gone. */
    static struct endpoint socket;
    static struct config_source source;
    static struct dns_zone *zone;
    char storage[1024];
    struct strbuf error = STRBUF_ON(storage);
    struct config_report report;
    const struct config *config;

    const char *spec = arguments->options[OPTION_SOCKET];
    const char *mistake = spec != NULL ? config_socket_parse(&socket, span_of(spec)) : NULL;
    if (mistake != NULL)
        return command_misused(arguments, "--socket: %s %s", SHOWN(span_of(spec)), mistake);
    source = (struct config_source){.path = arguments->options[OPTION_CONFIG],
                                    .socket = spec != NULL ? &socket : NULL,
                                    .dry_run = arguments->options[OPTION_DRY_RUN] != NULL};
    int status = context_load_zone(arguments, SPAN(""), &zone);
    if (status != EX_OK)
        return status;
    status = context_load_config(&source, false, &report, &config);
    if (status == EX_OK && arguments->options[OPTION_SET_GROUP] != NULL) {
        status = startup_set_socket_group(config, &error) ? EX_OK : EX_NOPERM;
        config_release(config);
    } else if (status == EX_OK) {
        status = daemon_run(config, &report, &source, zone, &error);
    }
    config_report_free(&report);
    return error.len > 0 ? command_fail(status, "%s", storage) : status;
}

const struct command serve_command = {
    .name = "serve",
    .summary = "run the daemon in the foreground",
    .usage = "[OPTIONS]",
    .description =
        "Runs the milter, the Postfix policy service, or both. SIGHUP reloads the\n"
        "configuration and reopens the log. SIGTERM stops it once open connections have\n"
        "finished.",
    .example = "spfgate serve --dry-run --socket inet:8893@127.0.0.1",
    .options = TAKES(SOCKET) | TAKES(DRY_RUN) | TAKES(SET_GROUP) | TAKES(ZONE),
    .run = run,
};
