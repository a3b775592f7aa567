#include "tools/common/terminal.h"

#include "lib/util/escape.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { MAX_TEXT = 1 << 20, MAX_JSON = 1 << 30, FIELD_COLUMN = 11, CARET_CONTEXT = 24 };

static size_t column;

static bool has_colour(void)
{
    static bool is_known;
    static bool answer;
    if (!is_known) {
        answer = isatty(STDOUT_FILENO) && span_of(getenv("NO_COLOR")).len == 0 &&
                 !span_is_nocase(span_of(getenv("TERM")), "dumb");
        is_known = true;
    }
    return answer;
}

enum colour terminal_colour_of(enum spf_result result)
{
    if (result == SPF_PASS)
        return GREEN;
    return result == SPF_FAIL || result == SPF_PERMERROR ? RED : YELLOW;
}

size_t terminal_column(void)
{
    return column;
}

void terminal_end_line(void)
{
    putchar('\n');
    column = 0;
}

void terminal_tab(size_t target)
{
    for (; column < target; column++)
        putchar(' ');
}

static void put_escaped(enum colour colour, struct span safe)
{
    static const char *const codes[] = {
        [BOLD] = "1", [FAINT] = "2", [RED] = "1;31", [GREEN] = "1;32", [YELLOW] = "1;33"};
    if (colour != PLAIN && safe.len > 0 && has_colour())
        printf("\033[%sm%.*s\033[0m", codes[colour], SPAN_ARG(safe));
    else
        printf("%.*s", SPAN_ARG(safe));
    column += safe.len;
}

static struct strbuf escaped(struct span text)
{
    struct strbuf safe = strbuf_growing(MAX_TEXT);
    escape_add(&safe, text, "");
    strbuf_mark_cut(&safe);
    return safe;
}

void terminal_put(enum colour colour, struct span text)
{
    struct strbuf safe = escaped(text);
    put_escaped(colour, strbuf_span(&safe));
    strbuf_free(&safe);
}

void terminal_wrap(enum colour colour, struct span text, const char *margin, size_t width)
{
    struct strbuf safe = escaped(text);
    struct span rest = strbuf_span(&safe);
    while (column + rest.len > width) {
        const size_t room = column < width ? width - column : 0;
        const struct span fitting = span_head(rest, room + 1);
        const size_t space = span_find_last(fitting, ' ');
        if (space < fitting.len) {
            put_escaped(colour, span_head(rest, space));
            rest = span_skip(rest, space + 1);
        } else if (span_of(margin).len + span_find(rest, ' ') > width) {
            /* A word is split only if it would not fit on a line of its own either. */
            put_escaped(colour, span_head(rest, room));
            rest = span_skip(rest, room);
        }
        terminal_end_line();
        put_escaped(PLAIN, span_of(margin));
    }
    put_escaped(colour, rest);
    strbuf_free(&safe);
}

static PRINTF_LIKE(3, 0) void finish_line(enum colour colour, size_t indent, const char *format,
                                          va_list args)
{
    char storage[TERMINAL_WIDTH];
    struct strbuf margin = STRBUF_ON(storage);
    struct strbuf text = strbuf_growing(MAX_TEXT);
    strbuf_addf(&margin, "%*s", (int)indent, "");
    strbuf_vaddf(&text, format, args);
    strbuf_mark_cut(&text);
    terminal_tab(indent);
    terminal_wrap(colour, strbuf_span(&text), storage, TERMINAL_WIDTH);
    terminal_end_line();
    strbuf_free(&text);
}

void terminal_line(enum colour colour, size_t indent, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    finish_line(colour, indent, format, args);
    va_end(args);
}

void terminal_command(size_t indent, const char *format, ...)
{
    struct strbuf text = strbuf_growing(MAX_TEXT);
    va_list args;
    va_start(args, format);
    strbuf_vaddf(&text, format, args);
    va_end(args);
    terminal_tab(indent);
    /* A part of a command could do something else than the whole. */
    terminal_put(GREEN, text.overflow ? SPAN("# The command is too long.") : strbuf_span(&text));
    terminal_end_line();
    strbuf_free(&text);
}

void terminal_field(const char *label, const char *format, ...)
{
    va_list args;
    terminal_put(BOLD, span_of(label));
    va_start(args, format);
    finish_line(PLAIN, FIELD_COLUMN, format, args);
    va_end(args);
}

void terminal_caret(const char *margin, struct span text, size_t offset)
{
    const size_t room = TERMINAL_WIDTH - span_of(margin).len;
    struct strbuf before = escaped(span_head(text, offset));
    struct strbuf after = strbuf_growing(MAX_TEXT);
    terminal_put(PLAIN, span_of(margin));
    size_t hidden = 0;
    if (before.len > room - CARET_CONTEXT) {
        hidden = before.len - (room - CARET_CONTEXT);
        terminal_put(FAINT, SPAN("..."));
    }
    put_escaped(PLAIN, span_skip(strbuf_span(&before), hidden));
    const size_t caret = column;
    escape_add_cut(&after, span_skip(text, offset), "", TERMINAL_WIDTH - column);
    put_escaped(PLAIN, strbuf_span(&after));
    terminal_end_line();
    terminal_put(PLAIN, span_of(margin));
    terminal_tab(caret);
    terminal_put(RED, SPAN("^"));
    terminal_end_line();
    strbuf_free(&before);
    strbuf_free(&after);
}

void terminal_branch(struct strbuf *margin, bool last)
{
    terminal_put(PLAIN, strbuf_span(margin));
    terminal_put(PLAIN, last ? SPAN("`- ") : SPAN("|- "));
    if (margin->len + TREE_STEP <= TREE_MAX_INDENT)
        strbuf_adds(margin, last ? "   " : "|  ");
}

bool terminal_json(json_t *value, bool compact)
{
    struct strbuf text = strbuf_growing(MAX_JSON);
    const bool made = escape_add_json(&text, value, compact ? JSON_COMPACT : JSON_INDENT(2));
    if (made)
        puts(text.data);
    strbuf_free(&text);
    json_decref(value);
    return made;
}

json_t *json_text(struct span text)
{
    return text.len > 0 ? escape_json(text) : json_null();
}

json_t *json_lines(struct span text)
{
    struct strbuf lines = strbuf_growing(4 * text.len + 1);
    while (text.len > 0) {
        escape_add_utf8(&lines, span_cut(&text, '\n'));
        strbuf_adds(&lines, text.len > 0 ? "\n" : "");
    }
    json_t *value = lines.overflow ? NULL : json_string(strbuf_text(&lines));
    strbuf_free(&lines);
    return value;
}

const char *terminal_count_into(char storage[COUNT_SIZE], uint64_t count, const char *noun)
{
    struct strbuf text = strbuf_new(storage, COUNT_SIZE, COUNT_SIZE - 1);
    uint64_t unit = 1;
    while (count / unit >= 1000)
        unit *= 1000;
    strbuf_add_number(&text, count / unit);
    while ((unit /= 1000) > 0)
        strbuf_addf(&text, ",%03u", (unsigned)(count / unit % 1000));
    if (noun != NULL)
        strbuf_addf(&text, " %s%s", noun, count == 1 ? "" : "s");
    return storage;
}

void terminal_count(enum colour colour, uint64_t count, size_t end)
{
    const struct span text = span_of(COUNT_TEXT(count));
    terminal_tab(end > text.len ? end - text.len : 0);
    terminal_put(colour, text);
}

void terminal_cell(enum colour colour, struct span text, size_t start, size_t width)
{
    char storage[TERMINAL_WIDTH + 1];
    terminal_tab(start);
    terminal_put(colour, span_of(escape_into(storage, width + 1, text)));
}

void terminal_heading(const char *format, ...)
{
    char storage[256];
    struct strbuf title = STRBUF_ON(storage);
    va_list args;
    va_start(args, format);
    strbuf_vaddf(&title, format, args);
    va_end(args);
    terminal_end_line();
    terminal_line(BOLD, 0, "%s", storage);
}
