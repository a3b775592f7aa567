#include "tools/doctor/sendmailcf.h"

/* Takes a line with its continuations. */
static struct span next_line(struct span *rest)
{
    const struct span start = *rest;
    do
        span_cut(rest, '\n');
    while (span_starts(*rest, " ") || span_starts(*rest, "\t"));
    return span_trim(span_head(start, start.len - rest->len));
}

static bool take_option(struct span *line, const char *name)
{
    struct span rest = *line;
    if (!span_take(&rest, "O ") || !span_is_nocase(span_trim(span_cut(&rest, '=')), name))
        return false;
    *line = span_trim(rest);
    return true;
}

struct sendmail_cf sendmailcf_parse(struct span text, struct arena *arena)
{
    struct sendmail_cf cf = {.pid_file = SPAN("/var/run/sendmail.pid")};
    while (text.len > 0) {
        struct span line = next_line(&text);
        if (span_take(&line, "X"))
            arena_append_copy(arena, &cf.filters, &cf.filter_count, line);
        else if (take_option(&line, "DaemonPortOptions"))
            arena_append_copy(arena, &cf.listeners, &cf.listener_count, line);
        else if (take_option(&line, "InputMailFilters"))
            cf.input_filters = line;
        else if (take_option(&line, "PidFile"))
            cf.pid_file = line;
    }
    if (cf.listener_count == 0)
        arena_append_copy(arena, &cf.listeners, &cf.listener_count, SPAN("Name=MTA"));
    return cf;
}

/* How a list of fields is written. */
struct notation {
    const char *separator;
    char equals;
};

static const struct notation field_notation = {", ", '='};
static const struct notation timeout_notation = {";", ':'};

static bool is_field(struct span field, const struct notation *notation, char letter)
{
    return span_has(field, notation->equals) && field.ptr[0] == letter;
}

static struct span find(struct span fields, const struct notation *notation, char letter)
{
    while (fields.len > 0) {
        struct span field = span_trim(span_cut(&fields, notation->separator[0]));
        if (is_field(field, notation, letter)) {
            span_cut(&field, notation->equals);
            return field.len > 0 ? span_trim(field) : SPAN("");
        }
    }
    return (struct span){NULL, 0};
}

static const char *with(struct arena *arena, struct span fields, const struct notation *notation,
                        const char *name, const char *value)
{
    const char *added = arena_printf(arena, "%s%c%s", name, notation->equals, value);
    const char *all = "";
    while (fields.len > 0) {
        struct span field = span_trim(span_cut(&fields, notation->separator[0]));
        if (is_field(field, notation, name[0])) {
            field = span_of(added);
            added = "";
        }
        if (field.len > 0)
            all = arena_printf(arena, "%s%s%.*s", all, all[0] != '\0' ? notation->separator : "",
                               SPAN_ARG(field));
    }
    return arena_printf(arena, "%s%s%s", all,
                        all[0] != '\0' && added[0] != '\0' ? notation->separator : "", added);
}

struct span sendmailcf_field(struct span fields, char letter)
{
    return find(fields, &field_notation, letter);
}

struct span sendmailcf_timeout(struct span fields, char letter)
{
    return find(sendmailcf_field(fields, 'T'), &timeout_notation, letter);
}

const char *sendmailcf_with_field(struct arena *arena, struct span fields, const char *name,
                                  const char *value)
{
    return with(arena, fields, &field_notation, name, value);
}

const char *sendmailcf_with_timeout(struct arena *arena, struct span fields, const char *name,
                                    const char *value)
{
    return sendmailcf_with_field(
        arena, fields, "T",
        with(arena, sendmailcf_field(fields, 'T'), &timeout_notation, name, value));
}
