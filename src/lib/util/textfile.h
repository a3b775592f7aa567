/*
 * Reads text files as people save them. The text that comes out has LF line ends, a final LF, and
 * no NUL or byte-order mark. UTF-16 and UTF-32 become UTF-8; other bytes pass unchanged.
 *
 * The caller owns the `text` buffer, which must start empty. The buffer's limit is the limit on the
 * file's size. A failure returns false and fills in `error`. All functions are safe from any
 * thread.
 */
#ifndef SPFGATE_UTIL_TEXTFILE_H
#define SPFGATE_UTIL_TEXTFILE_H

#include "lib/util/strbuf.h"

struct textfile_error {
    unsigned line;   /* 0 if the error is about the whole file. */
    char cause[160]; /* The message, without the file's name. */
};

bool textfile_read(const char *path, struct strbuf *text, struct textfile_error *error);
bool textfile_decode(struct span raw, struct strbuf *text, struct textfile_error *error);

/* Whether a file that begins with the bytes in `start` is UTF-16 or UTF-32. */
bool textfile_is_wide(struct span start);

/* Removes the straight or curly quotes that a word processor or a spreadsheet puts around text. */
struct span textfile_unquote(struct span text);
/*
 * Takes the next field off a line. A blank, a comma or a semicolon ends the field, except inside
 * double quotes or angle brackets. The field between two commas is empty. Returns false at the end
 * of the line.
 */
bool textfile_next_field(struct span *rest, struct span *field);
/* Trims white space, no-break spaces and the byte-order marks that joining files leaves. */
struct span textfile_trim(struct span line);
/*
 * If `text` starts with a character that textfile_trim() removes, returns that character's length.
 * Otherwise returns 0.
 */
size_t textfile_blank(struct span text);

#endif
