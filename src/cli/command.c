#include "cli/command.h"

#include "util/escape.h"
#include "util/log.h"
#include "util/suggest.h"

#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <sysexits.h>

static const struct {
    const char *name;
    const char *value; /* NULL for a flag */
    const char *help;
} options[OPTION_COUNT] = {
    [OPTION_SOCKET] = {"--socket", "SPEC", "listen there instead, as in inet:8893@127.0.0.1"},
    [OPTION_DRY_RUN] = {"--dry-run", NULL, "add headers and log, but refuse, tag and hold nothing"},
    [OPTION_SET_GROUP] = {"--set-group", NULL,
                          "only give the running daemon's sockets to socket_group"},
    [OPTION_HELO] = {"--helo", "NAME", "the client's HELO name, which is then checked too"},
    [OPTION_RCPT] = {"--rcpt", "ADDR", "the recipient, for rules"},
    [OPTION_CLIENT_NAME] = {"--client-name", "NAME", "the client's confirmed name, for rules"},
    [OPTION_AUTHENTICATED] = {"--authenticated", NULL, "the client has used SMTP AUTH"},
    [OPTION_MACRO] = {"--macro", "LIST", "MTA macros for rules, as in '{daemon_name}=MSA,j=mx'"},
    [OPTION_MESSAGE] = {"--message", "FILE",
                        "a saved message, for its Received lines and envelope"},
    [OPTION_POSTFIX] = {"--postfix", "DIR", "Postfix's configuration directory"},
    [OPTION_SENDMAIL] = {"--sendmail", "FILE", "Sendmail's sendmail.cf"},
    [OPTION_SINCE] = {"--since", "WHEN",
                      "only lines from then on: 7d, yesterday, 2026-12-20 08:00"},
    [OPTION_FORMAT] = {"--format", "FORM", "plain, or postscreen for a Postfix cidr table"},
    [OPTION_FORCE] = {"--force", NULL, "print them even if they are very many"},
    [OPTION_KEEP] = {"--keep", "DOMAIN", "leave this include as it is; may be repeated"},
    [OPTION_COMPARE] = {"--compare", NULL, "say how the published policy differs from --record"},
    [OPTION_TRACE] = {"--trace", NULL, "draw the evaluation term by term"},
    [OPTION_JSON] = {"--json", NULL, "print JSON"},
    [OPTION_PROMETHEUS] = {"--prometheus", NULL, "print metrics in Prometheus's text format"},
    [OPTION_RECORD] = {"--record", "TEXT", "use this instead of the domain's published record"},
    [OPTION_ZONE] = {"--zone", "FILE", "answer from this zone file instead of DNS"},
    [OPTION_CONFIG] = {"--config", "FILE", "or -c; the default is " SPFGATE_CONFIG_FILE},
};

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

static bool takes(const struct command *command, size_t option)
{
    return ((command->options | TAKES(CONFIG)) >> option & 1) != 0;
}

void command_print_help(const struct command *command)
{
    printf("Usage: spfgate %s %s\n\n%s\n\nOptions:\n", command->name, command->usage,
           command->description);
    for (size_t i = 0; i < OPTION_COUNT; i++)
        if (takes(command, i))
            printf("  %s %-*s %s\n", options[i].name, 19 - (int)span_of(options[i].name).len,
                   options[i].value != NULL ? options[i].value : "", options[i].help);
    printf("\nExample:\n  %s\n", command->example);
}

static int reject_option(const struct arguments *arguments, struct span name)
{
    struct suggestion suggestion = {.typed = span_skip(name, span_starts(name, "--") ? 2 : 1)};
    for (size_t i = 0; i < OPTION_COUNT; i++)
        if (takes(arguments->command, i))
            suggest_consider(&suggestion, options[i].name + 2);
    suggest_consider(&suggestion, "help");
    if (suggestion.best != NULL)
        return command_misused(arguments, "unknown option %s; did you mean --%s?", SHOWN(name),
                               suggestion.best);
    return command_misused(arguments, "%s has no option %s", arguments->command->name, SHOWN(name));
}

/* What getopt_long() returns, besides the letter of a short option. */
enum { GOT_OPERAND = 1, GOT_LONG_OPTION = 256 /* plus the enum option_id */ };

static void list_long_options(const struct command *command, struct option list[OPTION_COUNT + 2])
{
    for (int i = 0; i < OPTION_COUNT; i++)
        if (takes(command, (size_t)i))
            *list++ = (struct option){options[i].name + 2,
                                      options[i].value != NULL ? required_argument : no_argument,
                                      NULL, GOT_LONG_OPTION + i};
    *list++ = (struct option){"help", no_argument, NULL, 'h'};
    *list = (struct option){0};
}

/* Such a word is a long option that lacks a dash, and not -c with a file's name. */
static bool lacks_a_dash(struct span name)
{
    for (size_t i = 0; i < OPTION_COUNT; i++)
        if (span_is(name, options[i].name + 1))
            return true;
    return false;
}

/* `got` is getopt_long()'s result for `word`. Returns an exit status. */
static int read_option(struct arguments *arguments, int got, const char *word)
{
    const struct span name = span_head(span_of(word), span_find(span_of(word), '='));
    const int code = got == '?' || got == ':' ? optopt : got;
    const int option = code == 'c' ? OPTION_CONFIG : code - GOT_LONG_OPTION;
    /* An abbreviation is refused, since a later option could make it ambiguous. */
    if (option < 0 || (code == 'c' ? lacks_a_dash(name) : !span_is(name, options[option].name)))
        return reject_option(arguments, name);
    if (got == '?')
        return command_misused(arguments, "%s takes no value", SHOWN(name));
    if (got == ':')
        return command_misused(arguments, "%s needs a value: %s", SHOWN(name),
                               options[option].value);
    if (option == OPTION_KEEP)
        arguments->kept[arguments->kept_count++] = optarg;
    else if (arguments->options[option] != NULL && options[option].value != NULL)
        return command_misused(arguments, "%s is given twice", code == 'c' ? "-c" : SHOWN(name));
    arguments->options[option] = optarg != NULL ? optarg + span_starts(span_of(word), "-c=") : "";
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
    struct option long_options[OPTION_COUNT + 2];
    int status = EX_OK;
    list_long_options(command, long_options);
    while (status == EX_OK && optind < count) {
        const char *word = words[optind];
        /* The dash keeps operands in their place, and the colon leaves the messages to us. */
        const int got = getopt_long(count, words, "-:c:h", long_options, NULL);
        if (got == -1)
            break;
        if (span_is_nocase(span_of(word), "--help") || span_is_nocase(span_of(word), "-h")) {
            command_print_help(command);
            return EX_OK;
        }
        status =
            got == GOT_OPERAND ? add_operand(&arguments, word) : read_option(&arguments, got, word);
    }
    while (status == EX_OK && optind < count) /* those after "--" */
        status = add_operand(&arguments, words[optind++]);
    if (status == EX_OK && arguments.operand_count < command->min_operands)
        return command_misused(&arguments, "an argument is missing");
    return status == EX_OK ? command->run(&arguments) : status;
}

int command_run(const struct command *command, int count, char **words)
{
    const char **operands = calloc(2 * (size_t)count + 1, sizeof *operands);
    const int status = operands != NULL
                           ? read_and_run((struct arguments){.command = command,
                                                             .operands = operands,
                                                             .kept = operands + count + 1},
                                          count, words)
                           : command_fail(EX_OSERR, "out of memory");
    free(operands);
    return status;
}
