/* spfgated: reads the command line, and runs the daemon. `spfgate serve` leads here too. */
#include "daemon/daemon.h"
#include "daemon/startup.h"
#include "lib/command/command.h"
#include "lib/command/files.h"
#include "lib/config/socket.h"
#include "lib/util/escape.h"

#include <sysexits.h>

enum { OPTION_SOCKET, OPTION_DRY_RUN, OPTION_SET_GROUP, OPTION_ZONE, OPTION_CONFIG };

static const struct option_spec daemon_options[COMMAND_MAX_OPTIONS] = {
    [OPTION_SOCKET] = {.name = "--socket",
                       .value = "SPEC",
                       .help = "listen there instead, as in inet:8893@127.0.0.1"},
    [OPTION_DRY_RUN] = {.name = "--dry-run",
                        .help = "add headers and log, but refuse, tag and hold nothing"},
    [OPTION_SET_GROUP] = {.name = "--set-group",
                          .help = "only give the running daemon's sockets to socket_group"},
    [OPTION_ZONE] = COMMAND_ZONE_OPTION,
    [OPTION_CONFIG] = COMMAND_CONFIG_OPTION,
};

static int serve(const struct arguments *arguments)
{
    /* These are static, since the daemon's threads use them until the process is gone. */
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
    int status = command_load_zone(arguments->options[OPTION_ZONE], SPAN(""), &zone);
    if (status != EX_OK)
        return status;
    status = command_load_config(&source, false, &report, &config);
    if (status == EX_OK && arguments->options[OPTION_SET_GROUP] != NULL) {
        status = startup_set_socket_group(config, &error) ? EX_OK : EX_NOPERM;
        config_release(config);
    } else if (status == EX_OK) {
        status = daemon_run(config, &report, &source, zone, &error);
    }
    config_report_free(&report);
    return error.len > 0 ? command_fail(status, "%s", storage) : status;
}

static const struct command serve_command = {
    .name = "serve",
    .usage = "[OPTIONS]\n       spfgated [OPTIONS]",
    .description =
        "Runs the milter, the Postfix policy service, or both. SIGHUP reloads the\n"
        "configuration and reopens the log. SIGTERM stops it once open connections have\n"
        "finished.",
    .example = "spfgate serve --dry-run --socket inet:8893@127.0.0.1",
    .options = (1U << OPTION_CONFIG) - 1, /* all of them */
    .run = serve,
};

static int run(int argc, char **argv)
{
    if (argc == 2 && command_answer_version(argv[1]))
        return EX_OK;
    return command_run(&serve_command, daemon_options, argc, argv);
}

int main(int argc, char **argv)
{
    return command_main(run, argc, argv);
}
