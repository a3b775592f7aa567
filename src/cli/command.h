/*
 * Subcommands, and the reading of their arguments. For the main thread only.
 */
#ifndef SPFGATE_CLI_COMMAND_H
#define SPFGATE_CLI_COMMAND_H

#include "util/strbuf.h"

enum option_id {
    OPTION_SOCKET,
    OPTION_DRY_RUN,
    OPTION_SET_GROUP,
    OPTION_HELO,
    OPTION_RCPT,
    OPTION_CLIENT_NAME,
    OPTION_AUTHENTICATED,
    OPTION_MACRO,
    OPTION_MESSAGE,
    OPTION_POSTFIX,
    OPTION_SENDMAIL,
    OPTION_SINCE,
    OPTION_FORMAT,
    OPTION_FORCE,
    OPTION_KEEP,
    OPTION_COMPARE,
    OPTION_TRACE,
    OPTION_JSON,
    OPTION_PROMETHEUS,
    OPTION_RECORD,
    OPTION_ZONE,
    OPTION_CONFIG,
    OPTION_COUNT,
};

#define TAKES(option) (1U << (OPTION_##option))

/* The text is argv's. */
struct arguments {
    const struct command *command;
    const char *options[OPTION_COUNT]; /* NULL if not given; "" for a flag that is */
    const char **operands;             /* after the last come at least two NULLs */
    size_t operand_count;
    const char **kept; /* every value of --keep */
    size_t kept_count;
};

struct command {
    const char *name;
    const char *summary;
    const char *usage;       /* what follows the name */
    const char *description; /* in lines of at most 80 columns, like the example */
    const char *example;
    unsigned options; /* TAKES() bits; every command takes the configuration */
    size_t min_operands;
    size_t max_operands;
    int (*run)(const struct arguments *arguments); /* returns the exit status */
};

extern const struct command serve_command, check_command, audit_command, config_command,
    report_command, replay_command, addresses_command, flatten_command, doctor_command,
    status_command, flush_command, reload_command;

/* `words` starts with the command's name. Returns the exit status. Call it once. */
int command_run(const struct command *command, int count, char **words);
void command_print_help(const struct command *command);

/* These print to stderr, safely, and return `status` or EX_USAGE. */
int command_fail(int status, const char *format, ...) PRINTF_LIKE(2, 3);
int command_misused(const struct arguments *arguments, const char *format, ...) PRINTF_LIKE(2, 3);

#endif
