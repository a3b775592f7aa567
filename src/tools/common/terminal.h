/*
 * Writes to stdout for a person at an 80-column terminal. Text that passes through here is escaped.
 * Colour is used only on a terminal, and not if NO_COLOR is set.
 *
 * The functions borrow their text, and do not report write errors. The current column is global, so
 * only one thread at a time may print. Any thread may call the functions that only format a count
 * or build a JSON value.
 */
#ifndef SPFGATE_TOOLS_COMMON_TERMINAL_H
#define SPFGATE_TOOLS_COMMON_TERMINAL_H

#include "lib/spf/result.h"
#include "lib/util/strbuf.h"

#include <jansson.h>

enum { TERMINAL_WIDTH = 80, FINDING_INDENT = 9, TREE_STEP = 3, TREE_MAX_INDENT = 36 };

enum colour { PLAIN, BOLD, FAINT, RED, GREEN, YELLOW };

enum colour terminal_colour_of(enum spf_result result);

/*
 * COUNT_TEXT() gives "1,234". COUNTED() gives "1,234 messages" or "1 message". The text is valid to
 * the end of the enclosing block.
 */
#define COUNT_TEXT(count) terminal_count_into((char[COUNT_SIZE]){0}, (count), NULL)
#define COUNTED(count, noun) terminal_count_into((char[COUNT_SIZE]){0}, (count), (noun))
enum { COUNT_SIZE = 64 };
const char *terminal_count_into(char storage[COUNT_SIZE], uint64_t count, const char *noun);

/* Adds a count that ends at column `end`. */
void terminal_count(enum colour colour, uint64_t count, size_t end);
/* Adds text at column `start`. Text longer than `width` is cut, and ends in three dots. */
void terminal_cell(enum colour colour, struct span text, size_t start, size_t width);
/* Prints an empty line, and then a title. */
void terminal_heading(const char *format, ...) PRINTF_LIKE(1, 2);

/* Returns the length of the current line so far. */
size_t terminal_column(void);
void terminal_end_line(void);
/* Pads with spaces up to column `target`. */
void terminal_tab(size_t target);
/* Adds text that does not wrap. */
void terminal_put(enum colour colour, struct span text);
/* Adds text that wraps at spaces before column `width`. Further lines start with `margin`. */
void terminal_wrap(enum colour colour, struct span text, const char *margin, size_t width);
/* Adds text that wraps at TERMINAL_WIDTH, indented by `indent` spaces, and ends the line. */
void terminal_line(enum colour colour, size_t indent, const char *format, ...) PRINTF_LIKE(3, 4);
/* Prints a command on a line of its own, which never wraps. Quote its words with shell_word(). */
void terminal_command(size_t indent, const char *format, ...) PRINTF_LIKE(2, 3);
/* Prints a label, and a wrapped value beside it. */
void terminal_field(const char *label, const char *format, ...) PRINTF_LIKE(2, 3);
/*
 * Prints `text`, or the part of it that fits. A second line has a caret under the byte at `offset`.
 */
void terminal_caret(const char *margin, struct span text, size_t offset);

/* Draws the start of a row in a tree, and extends `margin` for the lines below that row. */
void terminal_branch(struct strbuf *margin, bool last);

/* Prints the value, on one line if `compact` is set, and releases it. Fails if memory runs out. */
bool terminal_json(json_t *value, bool compact);
/* Returns a new JSON string, or JSON null for empty text. */
json_t *json_text(struct span text);
/* Returns a new JSON string that keeps the line ends of `text`. */
json_t *json_lines(struct span text);

#endif
