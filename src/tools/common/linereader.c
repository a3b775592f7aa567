#include "tools/common/linereader.h"

#include "lib/util/system.h"
#include "lib/util/textfile.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define ZLIB_CONST
#include <zlib.h>

enum { CHUNK = 1 << 17, MAX_WIDE_TEXT = 256 << 20, GZIP_ONLY = 16 + MAX_WBITS };

/* This many bytes at the start of a file are enough to recognize gzip and a byte-order mark. */
enum { SIGNATURE_BYTES = 4 };

enum compression { COMPRESSION_UNKNOWN, COMPRESSION_NONE, COMPRESSION_GZIP };

struct linereader {
    int fd;
    bool cr_ends_lines;
    bool after_cr;
    bool at_end;
    size_t number;
    enum compression compression;
    z_stream zlib;
    struct span raw;  /* Bytes that have been read, but not yet decompressed. */
    struct span text; /* Decompressed text that has not been returned yet. */
    struct strbuf wide_text;
    struct strbuf line;
    struct textfile_error error;
    char raw_storage[CHUNK];
    char text_storage[CHUNK];
    char line_storage[LINEREADER_MAX_LINE + 1];
};

struct linereader *linereader_new(int fd, bool cr_ends_lines)
{
    struct linereader *reader = calloc(1, sizeof *reader);
    if (reader == NULL || inflateInit2(&reader->zlib, GZIP_ONLY) != Z_OK) {
        free(reader);
        return NULL;
    }
    reader->fd = fd;
    reader->cr_ends_lines = cr_ends_lines;
    reader->raw = (struct span){reader->raw_storage, 0};
    reader->wide_text = strbuf_growing(MAX_WIDE_TEXT);
    reader->line = STRBUF_ON(reader->line_storage);
    return reader;
}

void linereader_free(struct linereader *reader)
{
    if (reader == NULL)
        return;
    inflateEnd(&reader->zlib);
    strbuf_free(&reader->wide_text);
    free(reader);
}

static void fail(struct linereader *reader, const char *cause)
{
    struct strbuf text = STRBUF_ON(reader->error.cause);
    strbuf_adds(&text, cause);
    reader->at_end = true;
    reader->raw.len = 0;
    reader->compression = COMPRESSION_NONE;
}

/* Reads until `raw` holds at least `wanted` bytes, or until the stream ends. */
static void fill(struct linereader *reader, size_t wanted)
{
    while (reader->raw.len < wanted && !reader->at_end) {
        reader->raw.ptr = memmove(reader->raw_storage, reader->raw.ptr, reader->raw.len);
        const ssize_t got =
            read(reader->fd, reader->raw_storage + reader->raw.len, CHUNK - reader->raw.len);
        if (got < 0 && errno != EINTR)
            fail(reader, ERROR_TEXT(errno));
        reader->at_end |= got == 0;
        reader->raw.len += got > 0 ? (size_t)got : 0;
    }
}

static struct span decompress(struct linereader *reader)
{
    z_stream *zlib = &reader->zlib;
    zlib->next_in = (const Bytef *)reader->raw.ptr;
    zlib->avail_in = (uInt)reader->raw.len;
    zlib->next_out = (Bytef *)reader->text_storage;
    zlib->avail_out = CHUNK;
    const int status = inflate(zlib, Z_NO_FLUSH);
    reader->raw = span_skip(reader->raw, reader->raw.len - zlib->avail_in);
    /* Another file, compressed or not, may follow in the same stream. */
    if (status == Z_STREAM_END && inflateReset(zlib) == Z_OK)
        reader->compression = COMPRESSION_UNKNOWN;
    else if (status != Z_OK)
        fail(reader, "the gzip data is cut short or damaged");
    return (struct span){reader->text_storage, CHUNK - zlib->avail_out};
}

/* Returns empty text at the end of the stream. */
static struct span next_chunk(struct linereader *reader)
{
    struct span chunk = SPAN("");
    while (chunk.len == 0) {
        fill(reader, reader->compression == COMPRESSION_UNKNOWN ? SIGNATURE_BYTES : 1);
        if (reader->compression == COMPRESSION_UNKNOWN)
            reader->compression =
                span_starts(reader->raw, "\x1f\x8b") ? COMPRESSION_GZIP : COMPRESSION_NONE;
        if (reader->compression == COMPRESSION_NONE) {
            chunk = reader->raw;
            reader->raw.len = 0;
            break;
        }
        chunk = decompress(reader);
    }
    return chunk;
}

static struct span first_chunk(struct linereader *reader)
{
    struct span chunk = next_chunk(reader);
    if (!textfile_is_wide(chunk)) {
        span_take(&chunk, "\xef\xbb\xbf");
        return chunk;
    }
    struct strbuf raw = strbuf_growing(MAX_WIDE_TEXT);
    for (; chunk.len > 0 && !raw.overflow; chunk = next_chunk(reader))
        strbuf_add(&raw, chunk);
    if (raw.overflow)
        fail(reader, "it is too large for UTF-16; convert it to UTF-8");
    const bool decoded =
        !raw.overflow && textfile_decode(strbuf_span(&raw), &reader->wide_text, &reader->error);
    strbuf_free(&raw);
    return decoded ? strbuf_span(&reader->wide_text) : SPAN("");
}

const struct strbuf *linereader_next(struct linereader *reader)
{
    struct strbuf *line = &reader->line;
    strbuf_rewind(line, 0);
    for (bool ended = false; !ended;) {
        if (reader->text.len == 0)
            reader->text = reader->text.ptr == NULL ? first_chunk(reader) : next_chunk(reader);
        if (reader->text.len == 0 && line->len == 0)
            return NULL;
        if (reader->text.len == 0)
            break;
        if (reader->after_cr)
            span_take(&reader->text, "\n");
        const size_t len = reader->cr_ends_lines ? span_find_any(reader->text, "\r\n")
                                                 : span_find(reader->text, '\n');
        ended = len < reader->text.len;
        reader->after_cr = ended && reader->text.ptr[len] == '\r';
        strbuf_add(line, span_head(reader->text, len));
        reader->text = span_skip(reader->text, len + 1);
    }
    if (!line->overflow && span_ends(strbuf_span(line), "\r"))
        strbuf_rewind(line, line->len - 1);
    reader->number++;
    return line;
}

size_t linereader_number(const struct linereader *reader)
{
    return reader->number;
}

const char *linereader_failure(const struct linereader *reader)
{
    return reader->error.cause[0] != '\0' ? reader->error.cause : NULL;
}
