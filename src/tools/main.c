/* spfgate: picks the command. */
#include "lib/util/escape.h"
#include "lib/util/suggest.h"
#include "tools/admin/serve.h"
#include "tools/commands.h"

#include <stdio.h>
#include <string.h>
#include <sysexits.h>

/* spfgated has the options and the help of this command. */
static const struct command serve_command = {.name = "serve",
                                             .summary = "run the daemon in the foreground"};

static const struct command *const commands[] = {
    &serve_command,  &check_command,     &report_command,  &replay_command,
    &audit_command,  &addresses_command, &flatten_command, &config_command,
    &doctor_command, &status_command,    &flush_command,   &reload_command,
};

static void print_overview(FILE *stream)
{
    (void)fputs("Usage: spfgate COMMAND [OPTIONS]\n\n"
                "An SPF (RFC 7208) milter for Postfix and Sendmail.\n\nCommands:\n",
                stream);
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        (void)fprintf(stream, "  %-10s %s\n", commands[i]->name, commands[i]->summary);
    (void)fputs("\nExample:\n  spfgate check 192.0.2.1 user@example.com --trace\n\n"
                "See spfgate COMMAND --help, spfgate --version and spfgate(8).\n",
                stream);
}

static const struct command *find_command(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        if (strcmp(commands[i]->name, name) == 0)
            return commands[i];
    return NULL;
}

static int reject_command(const char *name)
{
    struct suggestion suggestion = {.typed = span_of(name)};
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        suggest_consider(&suggestion, commands[i]->name);
    suggest_consider(&suggestion, "--help");
    suggest_consider(&suggestion, "--version");
    const char *what = name[0] == '-' ? "option" : "command";
    if (suggestion.best != NULL)
        return command_fail(EX_USAGE, "unknown %s %s; did you mean %s?", what, SHOWN(span_of(name)),
                            suggestion.best);
    return command_fail(EX_USAGE,
                        "unknown %s %s; spfgate --help lists the commands, which come first", what,
                        SHOWN(span_of(name)));
}

static int print_help(const char *program, const char *name)
{
    const struct command *command = name != NULL ? find_command(name) : NULL;
    if (command == &serve_command)
        return serve_exec(program, (char *[]){"serve", "--help", NULL});
    if (command != NULL)
        command_print_help(command, tool_options);
    else
        print_overview(stdout);
    return EX_OK;
}

static int dispatch(int argc, char **argv)
{
    if (argc < 2) {
        print_overview(stderr);
        return EX_USAGE;
    }
    const struct span first = span_of(argv[1]);
    const struct command *command = find_command(argv[1]);
    if (command == &serve_command)
        return serve_exec(argv[0], argv + 1);
    if (command != NULL)
        return command_run(command, tool_options, argc - 1, argv + 1);
    if (command_answer_version(argv[1]))
        return EX_OK;
    if (span_is_nocase(first, "--help") || span_is_nocase(first, "-h") ||
        span_is_nocase(first, "help"))
        return print_help(argv[0], argv[2]);
    return reject_command(argv[1]);
}

int main(int argc, char **argv)
{
    return command_main(dispatch, argc, argv);
}
