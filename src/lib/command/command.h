/*
 * The command line of both programs: options, help and error messages. For the main thread only.
 */
#ifndef SPFGATE_COMMAND_COMMAND_H
#define SPFGATE_COMMAND_COMMAND_H

#include "lib/util/strbuf.h"

enum { COMMAND_MAX_OPTIONS = 32 };

/* A program has a table of COMMAND_MAX_OPTIONS of these. Unused rows are zeroed. */
struct option_spec {
    const char *name;  /* With its two dashes. */
    const char *value; /* What the help calls the value; NULL for a flag. */
    const char *help;
    bool may_repeat; /* A command may take only one such option. */
    bool is_config;  /* Every command takes this option, also as -c. */
};

#define COMMAND_CONFIG_OPTION \
    { \
        "--config", "FILE", "or -c; the default is " SPFGATE_CONFIG_FILE, .is_config = true \
    }
#define COMMAND_ZONE_OPTION \
    { \
        "--zone", "FILE", "answer from this zone file instead of DNS" \
    }

/* The text belongs to argv. */
struct arguments {
    const struct command *command;
    const struct option_spec *specs;
    const char *options[COMMAND_MAX_OPTIONS]; /* NULL if not given; "" for a flag that is */
    const char **operands;                    /* after the last come at least two NULLs */
    size_t operand_count;
    const char **repeated; /* every value of the option that may be repeated */
    size_t repeated_count;
};

struct command {
    const char *name;
    const char *summary;
    const char *usage;       /* what follows the name */
    const char *description; /* in lines of at most 80 columns, like the example */
    const char *example;
    unsigned options; /* a bit for each row of the program's table that it takes */
    size_t min_operands;
    size_t max_operands;
    int (*run)(const struct arguments *arguments); /* returns the exit status */
};

/* `words` starts with the command's name. Returns the exit status. Call it once. */
int command_run(const struct command *command, const struct option_spec *specs, int count,
                char **words);
void command_print_help(const struct command *command, const struct option_spec *specs);
/* If `word` asks for the version, this prints it and returns true. */
bool command_answer_version(const char *word);

/* Readies the process, calls `run` with main()'s arguments, and flushes the output. */
int command_main(int (*run)(int argc, char **argv), int argc, char **argv);

/* These print to stderr, safely, and return `status` or EX_USAGE. */
int command_fail(int status, const char *format, ...) PRINTF_LIKE(2, 3);
int command_misused(const struct arguments *arguments, const char *format, ...) PRINTF_LIKE(2, 3);

#endif
