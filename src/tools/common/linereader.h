/*
 * Reads a stream line by line in bounded memory. The stream may be plain or gzipped, and in UTF-8
 * or UTF-16. Each line is returned as soon as it has arrived, except that UTF-16 is read whole
 * first.
 *
 * The reader owns the lines that it returns. A failure ends the stream, and linereader_failure()
 * gives the cause. Only one thread at a time may use a reader.
 */
#ifndef SPFGATE_TOOLS_COMMON_LINEREADER_H
#define SPFGATE_TOOLS_COMMON_LINEREADER_H

#include "lib/util/strbuf.h"

enum { LINEREADER_MAX_LINE = 1 << 16 };

struct linereader;

/*
 * The reader borrows `fd`. LF always ends a line, and a lone CR ends one only if `cr_ends_lines` is
 * set. Returns NULL if memory runs out.
 */
struct linereader *linereader_new(int fd, bool cr_ends_lines);
void linereader_free(struct linereader *reader);

/*
 * Returns the next line without its line end. The line is valid until the next call. A line that
 * was too long has `overflow` set. Returns NULL at the end of the stream, or after a failure.
 */
const struct strbuf *linereader_next(struct linereader *reader);
/* Returns the number of the line that was read last. */
size_t linereader_number(const struct linereader *reader);
/* Returns the reason why the stream ended early, or NULL if there was no failure. */
const char *linereader_failure(const struct linereader *reader);

#endif
