/* Picks the subcommand. */
#include "cli/command.h"
#include "util/escape.h"
#include "util/suggest.h"
#include "util/system.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sysexits.h>
#include <unistd.h>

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

static int dispatch(int count, char **words)
{
    if (count == 0) {
        print_overview(stderr);
        return EX_USAGE;
    }
    const struct span first = span_of(words[0]);
    const struct command *command = find_command(words[0]);
    if (command != NULL)
        return command_run(command, count, words);
    if (span_is_nocase(first, "--version") || span_equal(first, SPAN("-V"))) {
        printf("spfgate %s\n", SPFGATE_VERSION);
        return EX_OK;
    }
    if (!span_is_nocase(first, "--help") && !span_is_nocase(first, "-h") &&
        !span_is_nocase(first, "help"))
        return reject_command(words[0]);
    command = count > 1 ? find_command(words[1]) : NULL;
    if (command != NULL)
        command_print_help(command);
    else
        print_overview(stdout);
    return EX_OK;
}

int main(int argc, char **argv)
{
    /* A socket that took the number of a closed stderr would receive our messages. */
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", O_RDWR) < 0)
            return EX_OSERR;
    if (!system_init())
        return command_fail(EX_OSERR, "the system gives no random numbers");
    const int status = dispatch(argc - 1, argv + 1);
    if (fflush(stdout) != 0 || ferror(stdout))
        return command_fail(EX_IOERR, "cannot write the output");
    return status;
}
