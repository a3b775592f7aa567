#include "tools/domain/commandline.h"

#include "tools/common/input.h"
#include "tools/common/shell.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { MAX_COMMAND = 1 << 26 };

#define SOURCE_OPTIONS (TAKES(NAMESERVER) | TAKES(ZONE) | TAKES(CONFIG))
#define FLATTEN_OPTIONS (TAKES(MINIMAL) | TAKES(KEEP) | SOURCE_OPTIONS)

struct line {
    struct arena *arena;
    struct strbuf text;
    bool is_for_cron;
};

/*
 * Cron ends a command at a percent sign unless a backslash precedes it, and some crons turn two
 * backslashes into one. shell_word() puts both only within single quotes. So the percent sign is
 * escaped outside the quotes, where a shell removes the backslash just as cron does, and two
 * backslashes are parted by an empty string.
 */
static void add_for_cron(struct strbuf *out, const char *word)
{
    for (; *word != '\0'; word++) {
        if (*word == '%')
            strbuf_adds(out, "'\\%'");
        else if (word[0] == '\\' && word[1] == '\\')
            strbuf_adds(out, "\\''");
        else
            strbuf_addc(out, *word);
    }
}

static void add_word(struct line *line, struct span text)
{
    const char *word = shell_word(line->arena, text);
    if (line->text.len > 0)
        strbuf_addc(&line->text, ' ');
    if (line->is_for_cron)
        add_for_cron(&line->text, word);
    else
        strbuf_adds(&line->text, word);
}

/* A name that would be read as an option or as another name is given as part of an address. */
static void add_domain(struct line *line, struct span domain)
{
    struct dns_name read;
    if (!span_starts(domain, "-") && input_domain(domain, &read) &&
        span_equal(dns_name_span(&read), domain))
        add_word(line, domain);
    else
        add_word(line, arena_join(line->arena, SPAN("postmaster@"), domain, SPAN(".")));
}

static void add_option(struct line *line, enum option_id option, struct span value)
{
    char directory[PATH_MAX];
    const bool is_path = option == OPTION_ZONE || option == OPTION_CONFIG;
    if (is_path && line->is_for_cron && !span_starts(value, "/") &&
        getcwd(directory, sizeof directory) != NULL)
        value = arena_join(line->arena, span_of(directory), SPAN("/"), value);
    add_word(line, span_of(tool_options[option].name));
    if (tool_options[option].value != NULL)
        add_word(line, value);
}

static struct line begin(struct arena *arena, bool is_for_cron, const char *command,
                         struct span domain)
{
    struct line line = {arena, strbuf_growing(MAX_COMMAND), is_for_cron};
    char own_file[PATH_MAX];
    const bool has_path = is_for_cron && realpath("/proc/self/exe", own_file) != NULL;
    add_word(&line, span_of(has_path ? own_file : "spfgate"));
    add_word(&line, span_of(command));
    add_domain(&line, domain);
    return line;
}

/* Adds those of the `repeated` options that were given, and returns the whole command. */
static const char *finish(struct line *line, const struct arguments *arguments, unsigned repeated)
{
    for (enum option_id option = 0; option < OPTION_COUNT; option++) {
        if ((repeated & (1U << option)) == 0 || arguments->options[option] == NULL)
            continue;
        if (!tool_options[option].may_repeat)
            add_option(line, option, span_of(arguments->options[option]));
        for (size_t i = 0; tool_options[option].may_repeat && i < arguments->repeated_count; i++)
            add_option(line, option, span_of(arguments->repeated[i]));
    }
    const char *command = arena_copy(line->arena, strbuf_span(&line->text)).ptr;
    line->arena->failed |= line->text.overflow;
    strbuf_free(&line->text);
    return command;
}

const char *commandline_audit(struct arena *arena, const struct arguments *arguments,
                              struct span domain)
{
    struct line line = begin(arena, false, "audit", domain);
    return finish(&line, arguments, TAKES(RECORD) | SOURCE_OPTIONS);
}

const char *commandline_flatten(struct arena *arena, const struct arguments *arguments,
                                struct span domain)
{
    struct line line = begin(arena, false, "flatten", domain);
    return finish(&line, arguments, TAKES(RECORD) | FLATTEN_OPTIONS);
}

const char *commandline_flatten_minimal(struct arena *arena, const struct arguments *arguments,
                                        struct span domain)
{
    struct line line = begin(arena, false, "flatten", domain);
    add_option(&line, OPTION_MINIMAL, SPAN(""));
    return finish(&line, arguments, TAKES(RECORD) | SOURCE_OPTIONS);
}

const char *commandline_compare(struct arena *arena, const struct arguments *arguments,
                                struct span domain, struct span record)
{
    struct line line = begin(arena, true, "flatten", domain);
    add_option(&line, OPTION_COMPARE, SPAN(""));
    add_option(&line, OPTION_RECORD, record);
    return finish(&line, arguments, FLATTEN_OPTIONS);
}

void commandline_print(const char *command)
{
    (void)fprintf(stderr, "  %s\n", command);
}
