#include "config/prescan.h"

#include "util/escape.h"
#include "util/textfile.h"

enum { MAX_INTEGER_DIGITS = 18, SHOWN_TOKEN = 40 };

struct scanner {
    struct span rest;
    struct strbuf *out;
    struct config_report *report;
    unsigned line;
    unsigned written_line;
    unsigned depth;
    bool after_newline; /* no token yet on this line */
    bool lost;          /* what follows cannot be trusted, and is not read */
};

static void scan_value(struct scanner *scanner, bool in_list);

static char peek(const struct scanner *scanner)
{
    return (char)(scanner->rest.len > 0 ? scanner->rest.ptr[0] : '\0');
}

static struct span advance(struct scanner *scanner, size_t count)
{
    const struct span taken = span_head(scanner->rest, count);
    scanner->rest = span_skip(scanner->rest, count);
    scanner->after_newline = false;
    return taken;
}

static struct span rest_of_line(const struct scanner *scanner)
{
    return span_head(scanner->rest, span_find(scanner->rest, '\n'));
}

static void skip_line(struct scanner *scanner)
{
    advance(scanner, rest_of_line(scanner).len);
}

static void give_up(struct scanner *scanner)
{
    scanner->lost = true;
    scanner->rest.len = 0;
}

static void skip_block_comment(struct scanner *scanner)
{
    const unsigned opened = scanner->line;
    while (!span_take(&scanner->rest, "*/")) {
        if (scanner->rest.len == 0) {
            config_report_error(scanner->report, opened,
                                "this comment is never closed; end it with */");
            give_up(scanner);
            return;
        }
        scanner->line += advance(scanner, 1).ptr[0] == '\n';
    }
}

static void skip_blanks(struct scanner *scanner)
{
    for (;;) {
        const size_t blank = textfile_blank(scanner->rest);
        if (peek(scanner) == '\n') {
            scanner->line++;
            scanner->after_newline = true;
        }
        if (blank > 0)
            scanner->rest = span_skip(scanner->rest, blank);
        else if (peek(scanner) == '#' || span_starts(scanner->rest, "//"))
            skip_line(scanner);
        else if (span_take(&scanner->rest, "/*"))
            skip_block_comment(scanner);
        else
            return;
    }
}

/* Line ends are written only before names and values, never before what closes them. */
static void start_token(struct scanner *scanner)
{
    for (; scanner->written_line < scanner->line; scanner->written_line++)
        strbuf_addc(scanner->out, '\n');
}

static void write_reported(struct scanner *scanner)
{
    strbuf_addf(scanner->out, "\"\\x%02x\"", PRESCAN_REPORTED);
}

static void report_unexpected(struct scanner *scanner, const char *wanted)
{
    if (peek(scanner) == '"')
        config_report_error(
            scanner->report, scanner->line,
            "a quote stands where %s should; remove it, or look for an unclosed quote", wanted);
    else
        config_report_error(scanner->report, scanner->line, "found %s where %s should stand",
                            SHOWN(span_head(rest_of_line(scanner), SHOWN_TOKEN)), wanted);
}

static bool is_control_escape(struct span text)
{
    return span_starts_nocase(text, "\\x0") || span_starts_nocase(text, "\\x1");
}

/* Takes a string with its quotes. Returns whether it may be passed on. */
static bool take_string(struct scanner *scanner, struct span *string)
{
    const struct span text = scanner->rest;
    bool has_control = false;
    size_t end = 1;
    for (; end < text.len && text.ptr[end] != '"' && text.ptr[end] != '\n'; end++) {
        has_control |= (is_control(text.ptr[end]) && text.ptr[end] != '\t') ||
                       (text.ptr[end] == '\\' && is_control_escape(span_skip(text, end)));
        if (text.ptr[end] == '\\' && end + 1 < text.len && is_one_of(text.ptr[end + 1], "\\\""))
            end++;
    }
    if (end == text.len || text.ptr[end] != '"') {
        config_report_error(scanner->report, scanner->line,
                            "this quote is never closed; end the string with \" on the same line");
        give_up(scanner);
        return false;
    }
    *string = advance(scanner, end + 1);
    if (has_control)
        config_report_error(scanner->report, scanner->line,
                            "the string holds a control character; remove it");
    return !has_control;
}

static void scan_string(struct scanner *scanner, bool in_list)
{
    struct span string;
    if (take_string(scanner, &string))
        strbuf_add(scanner->out, string);
    else
        write_reported(scanner);
    for (skip_blanks(scanner); !in_list && peek(scanner) == '"'; skip_blanks(scanner)) {
        take_string(scanner, &string);
        if (!scanner->lost)
            config_report_error(
                scanner->report, scanner->line,
                "missing comma between strings; write a list as [\"a\", \"b\"], or join them");
    }
}

static bool is_word_character(char c)
{
    return is_alnum(c) || is_one_of(c, "+-._");
}

static bool write_number(struct scanner *scanner, struct span word)
{
    struct span fraction = span_skip(word, span_starts(word, "-") || span_starts(word, "+"));
    const bool is_float = span_has(fraction, '.');
    const struct span whole = span_cut(&fraction, '.');
    if (whole.len + fraction.len == 0 || whole.len + fraction.len > MAX_INTEGER_DIGITS ||
        !span_all(whole, is_digit) || !span_all(fraction, is_digit) ||
        (whole.len > 1 && whole.ptr[0] == '0'))
        return false;
    strbuf_add(scanner->out, word);
    strbuf_adds(scanner->out, is_float ? "" : "L");
    return true;
}

static void scan_word(struct scanner *scanner, bool in_list)
{
    const struct span word = span_head(scanner->rest, span_run(scanner->rest, is_word_character));
    const struct span after = span_skip(scanner->rest, word.len);
    if (textfile_blank(after) > 0 || span_has_any(span_head(after, 1), ";,)]}#") ||
        span_starts(after, "//") || span_starts(after, "/*")) {
        const bool is_boolean = span_is_nocase(word, "true") || span_is_nocase(word, "false");
        if (is_boolean)
            strbuf_add(scanner->out, word);
        if (is_boolean || write_number(scanner, word)) {
            advance(scanner, word.len);
            return;
        }
    }
    const char *ends = scanner->depth > 0 ? "\n;#,}" : "\n;#";
    const size_t len = span_find_any(scanner->rest, in_list ? "\n;#,})]" : ends);
    strbuf_addf(scanner->out, "\"\\x%02x", PRESCAN_BARE);
    escape_add(scanner->out, textfile_trim(advance(scanner, len)), "\"\\");
    strbuf_addc(scanner->out, '"');
}

/* Takes the closing bracket, or says why there is none. */
static void scan_close(struct scanner *scanner, char open, char close, unsigned opened)
{
    if (peek(scanner) == close) {
        advance(scanner, 1);
        return;
    }
    if (!scanner->lost && scanner->rest.len == 0)
        config_report_error(scanner->report, opened, "this %c is never closed; add %c", open,
                            close);
    else if (!scanner->lost)
        config_report_error(scanner->report, scanner->line,
                            "found %c while the %c of line %u is open; close that with %c first",
                            peek(scanner), open, opened, close);
    give_up(scanner);
}

static bool at_close(const struct scanner *scanner)
{
    return scanner->rest.len == 0 || is_one_of(peek(scanner), ")]}");
}

static void scan_elements(struct scanner *scanner)
{
    bool first = true;
    bool separated = true;
    for (skip_blanks(scanner); !at_close(scanner); skip_blanks(scanner)) {
        if (peek(scanner) == ';') {
            advance(scanner, 1);
            config_report_error(
                scanner->report, scanner->line,
                "a semicolon in a list; separate its entries with commas, or close it first");
            give_up(scanner);
        } else if (peek(scanner) == ',') {
            advance(scanner, 1);
            separated = true;
        } else {
            const unsigned line = scanner->line;
            strbuf_adds(scanner->out, first ? "" : ",");
            scan_value(scanner, true);
            if (!separated && !scanner->lost)
                config_report_error(scanner->report, line,
                                    "missing comma between two entries of a list; add one");
            first = separated = false;
        }
    }
}

static bool is_name_character(char c)
{
    return is_alnum(c) || c == '_' || c == '-';
}

static void scan_setting(struct scanner *scanner, unsigned number)
{
    const unsigned line = scanner->line;
    const struct span name = advance(scanner, span_run(scanner->rest, is_name_character));
    start_token(scanner);
    strbuf_add(scanner->out, name);
    strbuf_addf(scanner->out, "%c%u=", PRESCAN_NAME_MARK, number);
    const bool dotted = peek(scanner) == '.';
    skip_blanks(scanner);
    if (is_one_of(peek(scanner), "=:")) {
        advance(scanner, 1);
        skip_blanks(scanner);
        if (!at_close(scanner) && !is_one_of(peek(scanner), ";,")) {
            scan_value(scanner, false);
        } else {
            config_report_error(scanner->report, line, "%s has no value; give it one, or remove it",
                                SHOWN(name));
            write_reported(scanner);
        }
    } else {
        config_report_error(scanner->report, line,
                            dotted ? "a name cannot hold a dot; write %s = { NAME = VALUE; };"
                                   : "missing = after the name; write %s = VALUE;",
                            SHOWN(name));
        if (is_one_of(peek(scanner), "{([")) {
            scan_value(scanner, false);
        } else {
            write_reported(scanner);
            if (scanner->line == line)
                advance(scanner, span_find_any(scanner->rest, scanner->depth > 0 ? "\n;}" : "\n;"));
        }
    }
    strbuf_addc(scanner->out, ';');
}

/* Passing over the semicolon would bring to life a setting that was meant to be off. */
static bool at_semicolon_comment(const struct scanner *scanner)
{
    if (peek(scanner) != ';' || !scanner->after_newline)
        return false;
    const struct span after = span_trim(span_skip(rest_of_line(scanner), 1));
    return after.len > 0 && !is_one_of(after.ptr[0], "#/})");
}

static void scan_settings(struct scanner *scanner)
{
    unsigned count = 0;
    for (skip_blanks(scanner); !at_close(scanner); skip_blanks(scanner)) {
        if (at_semicolon_comment(scanner)) {
            config_report_error(scanner->report, scanner->line,
                                "a semicolon starts no comment; use #");
            skip_line(scanner);
        } else if (is_one_of(peek(scanner), ";,")) {
            advance(scanner, 1);
        } else if (span_starts_nocase(scanner->rest, "@include")) {
            config_report_error(
                scanner->report, scanner->line,
                "@include is not supported; put the settings here, and long lists in "
                "\"file:PATH\"");
            skip_line(scanner);
        } else if (!is_alpha(peek(scanner))) {
            report_unexpected(scanner, "the name of a setting");
            skip_line(scanner);
            if (scanner->depth > 0)
                give_up(scanner);
        } else if (++count > CONFIG_MAX_GROUP) {
            config_report_error(scanner->report, scanner->line,
                                "more than the limit of %d settings in one group",
                                CONFIG_MAX_GROUP);
            give_up(scanner);
        } else {
            scan_setting(scanner, count);
        }
    }
}

static void scan_brackets(struct scanner *scanner)
{
    const unsigned opened = scanner->line;
    const char open = advance(scanner, 1).ptr[0];
    const bool group = open == '{';
    strbuf_addc(scanner->out, group ? '{' : '(');
    if (++scanner->depth > CONFIG_MAX_DEPTH) {
        config_report_error(scanner->report, opened,
                            "brackets are nested deeper than the limit of %d", CONFIG_MAX_DEPTH);
        give_up(scanner);
    }
    if (group)
        scan_settings(scanner);
    else
        scan_elements(scanner);
    scanner->depth--;
    scan_close(scanner, open, (char)(group ? '}' : (open == '(' ? ')' : ']')), opened);
    strbuf_addc(scanner->out, group ? '}' : ')');
}

static void scan_value(struct scanner *scanner, bool in_list)
{
    start_token(scanner);
    if (peek(scanner) == '"')
        scan_string(scanner, in_list);
    else if (is_one_of(peek(scanner), "{(["))
        scan_brackets(scanner);
    else
        scan_word(scanner, in_list);
}

void config_prescan(struct span text, struct strbuf *out, struct config_report *report)
{
    struct scanner scanner = {.rest = text,
                              .out = out,
                              .report = report,
                              .line = 1,
                              .written_line = 1,
                              .after_newline = true};
    scan_settings(&scanner);
    if (scanner.rest.len > 0)
        config_report_error(report, scanner.line, "this %c closes nothing; remove it",
                            peek(&scanner));
    strbuf_addc(out, '\n');
}
