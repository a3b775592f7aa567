/*
 * The command line of spfgate and spfgated: options, help and error messages. A mistake is printed
 * to stderr, and the function returns an exit status from sysexits.h. The tables and argv are
 * borrowed. Only the main thread may call these functions.
 */
#ifndef SPFGATE_COMMAND_COMMAND_H
#define SPFGATE_COMMAND_COMMAND_H

#include "lib/util/strbuf.h"

enum { COMMAND_MAX_OPTIONS = 32 };

/*
 * One option. Each program has a table of COMMAND_MAX_OPTIONS rows, in which the unused rows are
 * zeroed.
 */
struct option_spec {
    const char *name;  /* The name, with its two dashes. */
    const char *value; /* What the help calls the value; NULL for a flag. */
    const char *help;
    bool may_repeat; /* A command may have only one option that can be repeated. */
    bool is_config;  /* Every command takes this option, also as -c. */
};

#define COMMAND_CONFIG_OPTION \
    { \
        .name = "--config", .value = "FILE", .help = "or -c; the default is " SPFGATE_CONFIG_FILE, \
        .is_config = true \
    }
#define COMMAND_ZONE_OPTION \
    { \
        .name = "--zone", .value = "FILE", .help = "answer from this zone file instead of DNS" \
    }

/* A parsed command line. Its strings point into argv. */
struct arguments {
    const struct command *command;
    const struct option_spec *specs;
    /* The value of each option. It is NULL if the option is not given, and "" for a given flag. */
    const char *options[COMMAND_MAX_OPTIONS];
    const char **operands; /* At least two NULLs follow the last operand. */
    size_t operand_count;
    const char **repeated; /* Every value of the option that may be repeated. */
    size_t repeated_count;
};

struct command {
    const char *name;
    const char *summary;
    const char *usage; /* What follows the name in the usage line. */
    /* The description and the example have lines of at most 80 columns. */
    const char *description;
    const char *example;
    unsigned options; /* A bit for each row of the option table that the command takes. */
    size_t min_operands;
    size_t max_operands;
    int (*run)(const struct arguments *arguments); /* Returns the exit status. */
};

/*
 * Parses `words`, which start with the command's name, and runs the command. Returns the exit
 * status. Call it only once, since getopt_long() keeps its position.
 */
int command_run(const struct command *command, const struct option_spec *specs, int count,
                char **words);
void command_print_help(const struct command *command, const struct option_spec *specs);
/* If `word` asks for the version, this prints it and returns true. */
bool command_answer_version(const char *word);

/* Readies the process, calls `run` with main()'s arguments, and flushes the output. */
int command_main(int (*run)(int argc, char **argv), int argc, char **argv);

/*
 * Both functions print an escaped message to stderr. command_fail() returns `status`.
 * command_misused() also prints the usage, and returns EX_USAGE.
 */
int command_fail(int status, const char *format, ...) PRINTF_LIKE(2, 3);
int command_misused(const struct arguments *arguments, const char *format, ...) PRINTF_LIKE(2, 3);

#endif
