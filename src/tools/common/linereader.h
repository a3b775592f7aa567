/*
 * Reads a stream line by line in bounded memory: plain or gzipped, UTF-8 or UTF-16. A line is given
 * as soon as it has come, except in UTF-16, which is read whole. One thread at a time.
 */
#ifndef SPFGATE_TOOLS_COMMON_LINEREADER_H
#define SPFGATE_TOOLS_COMMON_LINEREADER_H

#include "lib/util/strbuf.h"

enum { LINEREADER_MAX_LINE = 1 << 16 };

struct linereader;

/* Borrows `fd`. Without `cr_ends_lines`, only LF does. NULL without memory. */
struct linereader *linereader_new(int fd, bool cr_ends_lines);
void linereader_free(struct linereader *reader);

/* Gives the line without its end, valid until the next call; one that was too long has `overflow`
 * set. NULL at the end, or after a failure. */
const struct strbuf *linereader_next(struct linereader *reader);
/* The number of the line that was given last. */
size_t linereader_number(const struct linereader *reader);
/* Why the stream ended early, or NULL. */
const char *linereader_failure(const struct linereader *reader);

#endif
