/*
 * Output for a person at an 80-column terminal, on stdout. Text that passes through here is
 * escaped. Colour is used only on a terminal, and not with NO_COLOR. One thread at a time.
 */
#ifndef SPFGATE_TOOLS_COMMON_TERMINAL_H
#define SPFGATE_TOOLS_COMMON_TERMINAL_H

#include "lib/spf/result.h"
#include "lib/util/strbuf.h"

#include <jansson.h>

enum { TERMINAL_WIDTH = 80, FINDING_INDENT = 9, TREE_STEP = 3, TREE_MAX_INDENT = 36 };

enum colour { PLAIN, BOLD, FAINT, RED, GREEN, YELLOW };

enum colour terminal_colour_of(enum spf_result result);

/* "1,234", and "1,234 messages" or "1 message". Valid to the end of the enclosing block. */
#define COUNT_TEXT(count) terminal_count_into((char[COUNT_SIZE]){0}, (count), NULL)
#define COUNTED(count, noun) terminal_count_into((char[COUNT_SIZE]){0}, (count), (noun))
enum { COUNT_SIZE = 64 };
const char *terminal_count_into(char storage[COUNT_SIZE], uint64_t count, const char *noun);

/* Adds a count that ends at column `end`. */
void terminal_count(enum colour colour, uint64_t count, size_t end);
/* Adds text from column `start`, cut to `width` with three dots. */
void terminal_cell(enum colour colour, struct span text, size_t start, size_t width);
/* An empty line, and a title. */
void terminal_heading(const char *format, ...) PRINTF_LIKE(1, 2);

/* The length of the line so far. */
size_t terminal_column(void);
void terminal_end_line(void);
/* Pads with spaces up to column `target`. */
void terminal_tab(size_t target);
/* Adds text that does not wrap. */
void terminal_put(enum colour colour, struct span text);
/* Adds text that wraps at spaces, before column `width`; further lines start with `margin`. */
void terminal_wrap(enum colour colour, struct span text, const char *margin, size_t width);
/* Wraps at the page's width, with a margin of `indent` spaces, and ends the line. */
void terminal_line(enum colour colour, size_t indent, const char *format, ...) PRINTF_LIKE(3, 4);
/* A label, and beside it a wrapped value. */
void terminal_field(const char *label, const char *format, ...) PRINTF_LIKE(2, 3);
/* Two lines: `text`, or the part of it that fits, and a caret under the byte at `offset`. */
void terminal_caret(const char *margin, struct span text, size_t offset);

/* Draws the start of a tree's row, and extends `margin` to that of the lines below the row. */
void terminal_branch(struct strbuf *margin, bool last);

/* Prints the value, on one line if `compact`, and releases it. */
bool terminal_json(json_t *value, bool compact);
/* A new JSON string, or null for empty text. */
json_t *json_text(struct span text);
/* A new JSON string in which line ends stay. */
json_t *json_lines(struct span text);

#endif
