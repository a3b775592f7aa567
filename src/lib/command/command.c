#include "lib/command/command.h"

#include "lib/util/escape.h"
#include "lib/util/log.h"
#include "lib/util/suggest.h"
#include "lib/util/system.h"

#include <fcntl.h>
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <sysexits.h>
#include <unistd.h>

static PRINTF_LIKE(1, 0) void print_error(const char *format, va_list args)
{
    char raw_storage[2048];
    char safe_storage[4096];
    struct strbuf raw = STRBUF_ON(raw_storage);
    struct strbuf safe = STRBUF_ON(safe_storage);
    strbuf_vaddf(&raw, format, args);
    strbuf_mark_cut(&raw);
    escape_add_utf8(&safe, strbuf_span(&raw));
    strbuf_mark_cut(&safe);
    (void)fprintf(stderr, "%sspfgate: %s\n", log_stderr_prefix(LEVEL_ERROR), safe_storage);
}

int command_fail(int status, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    print_error(format, args);
    va_end(args);
    return status;
}

int command_misused(const struct arguments *arguments, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    print_error(format, args);
    va_end(args);
    (void)fprintf(stderr, "Usage: spfgate %s %s\nSee spfgate %s --help.\n",
                  arguments->command->name, arguments->command->usage, arguments->command->name);
    return EX_USAGE;
}

static bool takes_option(const struct command *command, const struct option_spec *specs,
                         size_t option)
{
    return specs[option].is_config || (command->options & (1U << option)) != 0;
}

void command_print_help(const struct command *command, const struct option_spec *specs)
{
    printf("Usage: spfgate %s %s\n\n%s\n\nOptions:\n", command->name, command->usage,
           command->description);
    for (size_t i = 0; i < COMMAND_MAX_OPTIONS; i++)
        if (takes_option(command, specs, i))
            printf("  %s %-*s %s\n", specs[i].name, 19 - (int)span_of(specs[i].name).len,
                   specs[i].value != NULL ? specs[i].value : "", specs[i].help);
    printf("\nExample:\n  %s\n", command->example);
}

static int reject_option(const struct arguments *arguments, struct span name)
{
    const struct option_spec *specs = arguments->specs;
    struct suggestion suggestion = {.typed = span_skip(name, span_starts(name, "--") ? 2 : 1)};
    for (size_t i = 0; i < COMMAND_MAX_OPTIONS; i++)
        if (takes_option(arguments->command, specs, i))
            suggest_consider(&suggestion, specs[i].name + 2);
    suggest_consider(&suggestion, "help");
    if (suggestion.best != NULL)
        return command_misused(arguments, "unknown option %s; did you mean --%s?", SHOWN(name),
                               suggestion.best);
    return command_misused(arguments, "%s has no option %s", arguments->command->name, SHOWN(name));
}

/*
 * getopt_long() returns the letter of a short option, or one of these codes. For a long option, it
 * returns GOT_LONG_OPTION plus the option's row in the table.
 */
enum { GOT_OPERAND = 1, GOT_LONG_OPTION = 256 };

static void list_long_options(const struct command *command, const struct option_spec *specs,
                              struct option list[COMMAND_MAX_OPTIONS + 2])
{
    for (int i = 0; i < COMMAND_MAX_OPTIONS; i++)
        if (takes_option(command, specs, (size_t)i))
            *list++ = (struct option){specs[i].name + 2,
                                      specs[i].value != NULL ? required_argument : no_argument,
                                      NULL, GOT_LONG_OPTION + i};
    *list++ = (struct option){"help", no_argument, NULL, 'h'};
    *list = (struct option){0};
}

/*
 * Whether `name` is a long option with only one dash, such as -config. getopt_long() would read
 * that word as -c with the file name "onfig".
 */
static bool lacks_a_dash(const struct option_spec *specs, struct span name)
{
    for (size_t i = 0; i < COMMAND_MAX_OPTIONS; i++)
        if (specs[i].name != NULL && span_is(name, specs[i].name + 1))
            return true;
    return false;
}

static int row_of_config(const struct option_spec *specs)
{
    int row = 0;
    while (!specs[row].is_config)
        row++;
    return row;
}

/* `got` is getopt_long()'s result for `word`. Returns an exit status. */
static int read_option(struct arguments *arguments, int got, const char *word)
{
    const struct option_spec *specs = arguments->specs;
    const struct span name = span_head(span_of(word), span_find(span_of(word), '='));
    const int code = got == '?' || got == ':' ? optopt : got;
    const int option = code == 'c' ? row_of_config(specs) : code - GOT_LONG_OPTION;
    if (option < 0 || (code == 'c' && lacks_a_dash(specs, name)))
        return reject_option(arguments, name);
    /* An abbreviation is refused, since an option of a later release could make it ambiguous. */
    if (code != 'c' && !span_is(name, specs[option].name))
        return reject_option(arguments, name);
    if (got == '?')
        return command_misused(arguments, "%s takes no value", SHOWN(name));
    if (got == ':')
        return command_misused(arguments, "%s needs a value: %s", SHOWN(name), specs[option].value);
    if (specs[option].may_repeat)
        arguments->repeated[arguments->repeated_count++] = optarg;
    else if (arguments->options[option] != NULL && specs[option].value != NULL)
        return command_misused(arguments, "%s is given twice", code == 'c' ? "-c" : SHOWN(name));
    if (optarg == NULL)
        arguments->options[option] = "";
    else if (span_starts(span_of(word), "-c="))
        arguments->options[option] = optarg + 1; /* getopt_long() leaves the "=" in the value. */
    else
        arguments->options[option] = optarg;
    return EX_OK;
}

static int add_operand(struct arguments *arguments, const char *word)
{
    if (arguments->operand_count == arguments->command->max_operands)
        return command_misused(arguments, "%s is one argument too many", SHOWN(span_of(word)));
    arguments->operands[arguments->operand_count++] = word;
    return EX_OK;
}

static int read_and_run(struct arguments arguments, int count, char **words)
{
    const struct command *command = arguments.command;
    struct option long_options[COMMAND_MAX_OPTIONS + 2];
    int status = EX_OK;
    list_long_options(command, arguments.specs, long_options);
    while (status == EX_OK && optind < count) {
        const char *word = words[optind];
        /*
         * The leading dash makes getopt_long() return operands in their order. The colon stops it
         * from printing its own error messages.
         */
        const int got = getopt_long(count, words, "-:c:h", long_options, NULL);
        if (got == -1)
            break;
        if (span_is_nocase(span_of(word), "--help") || span_is_nocase(span_of(word), "-h")) {
            command_print_help(command, arguments.specs);
            return EX_OK;
        }
        status =
            got == GOT_OPERAND ? add_operand(&arguments, word) : read_option(&arguments, got, word);
    }
    /* The words after "--" are all operands. */
    while (status == EX_OK && optind < count)
        status = add_operand(&arguments, words[optind++]);
    if (status == EX_OK && arguments.operand_count < command->min_operands)
        return command_misused(&arguments, "an argument is missing");
    return status == EX_OK ? command->run(&arguments) : status;
}

int command_run(const struct command *command, const struct option_spec *specs, int count,
                char **words)
{
    const char **operands = calloc(2 * (size_t)count + 1, sizeof *operands);
    if (operands == NULL)
        return command_fail(EX_OSERR, "out of memory");
    const struct arguments arguments = {
        .command = command, .specs = specs, .operands = operands, .repeated = operands + count + 1};
    const int status = read_and_run(arguments, count, words);
    free(operands);
    return status;
}

bool command_answer_version(const char *word)
{
    if (!span_is_nocase(span_of(word), "--version") && !span_is(span_of(word), "-V"))
        return false;
    printf("spfgate %s\n", SPFGATE_VERSION);
    return true;
}

int command_main(int (*run)(int argc, char **argv), int argc, char **argv)
{
    /*
     * Open /dev/null on each standard descriptor that is closed. Otherwise a socket could get the
     * number of stderr, and would receive the error messages.
     */
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", O_RDWR) < 0)
            return EX_OSERR;
    if (!system_init())
        return command_fail(EX_OSERR, "the system gives no random numbers");
    const int status = run(argc, argv);
    if (fflush(stdout) != 0 || ferror(stdout))
        return command_fail(EX_IOERR, "cannot write the output");
    return status;
}
