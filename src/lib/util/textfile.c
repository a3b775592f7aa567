#include "lib/util/textfile.h"

#include "lib/util/escape.h"
#include "lib/util/system.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

struct encoding {
    struct span mark;
    size_t unit;
    bool big_endian;
};

static const struct encoding marked_encodings[] = {
    {{"\xff\xfe\0\0", 4}, 4, false}, {{"\0\0\xfe\xff", 4}, 4, true},  {{"\xff\xfe", 2}, 2, false},
    {{"\xfe\xff", 2}, 2, true},      {{"\xef\xbb\xbf", 3}, 1, false},
};

static const char *const wide_blanks[] = {"\xc2\xa0", "\xef\xbb\xbf", "\xe2\x80\x8b"};

/* `raw` must have at least four bytes. */
static bool starts_with_alternating_nuls(struct span raw)
{
    const char *bytes = raw.ptr;
    if (bytes[0] == '\0')
        return bytes[1] != '\0' && bytes[2] == '\0' && bytes[3] != '\0';
    return bytes[1] == '\0' && bytes[2] != '\0' && bytes[3] == '\0';
}

static struct encoding detect_encoding(struct span raw)
{
    for (size_t i = 0; i < COUNT_OF(marked_encodings); i++)
        if (span_equal(span_head(raw, marked_encodings[i].mark.len), marked_encodings[i].mark))
            return marked_encodings[i];
    /*
     * UTF-16 without a byte-order mark is recognised by the NUL half of its first two characters.
     */
    if (raw.len >= 4 && raw.len % 2 == 0 && starts_with_alternating_nuls(raw))
        return (struct encoding){.unit = 2, .big_endian = raw.ptr[0] == '\0'};
    return (struct encoding){.unit = 1};
}

bool textfile_is_wide(struct span start)
{
    return detect_encoding(span_head(start, 4)).unit > 1;
}

static uint32_t take_unit(struct span *raw, const struct encoding *encoding)
{
    uint32_t value = 0;
    for (size_t i = 0; i < encoding->unit && raw->len >= encoding->unit; i++)
        value = value << 8 | (uint8_t)raw->ptr[encoding->big_endian ? i : encoding->unit - 1 - i];
    *raw = span_skip(*raw, encoding->unit);
    return value;
}

/* Returns 0 for NUL, and for code units that do not form a character. */
static uint32_t take_character(struct span *raw, const struct encoding *encoding)
{
    const uint32_t first = take_unit(raw, encoding);
    if (first < 0xd800 || first > 0xdfff)
        return first <= 0x10ffff ? first : 0;
    const uint32_t second = take_unit(raw, encoding);
    if (first > 0xdbff || second < 0xdc00 || second > 0xdfff)
        return 0;
    return 0x10000 + ((first - 0xd800) << 10) + (second - 0xdc00);
}

static PRINTF_LIKE(3, 4) bool fail(struct textfile_error *error, unsigned line, const char *format,
                                   ...)
{
    struct strbuf cause = STRBUF_ON(error->cause);
    va_list args;
    va_start(args, format);
    strbuf_vaddf(&cause, format, args);
    va_end(args);
    error->line = line;
    return false;
}

static bool unreadable(struct textfile_error *error)
{
    return fail(error, 0, "cannot read it: %s", ERROR_TEXT(errno));
}

static bool too_large(const struct strbuf *text, struct textfile_error *error)
{
    return fail(error, 0, "the file is larger than the limit of %zu MiB", text->limit >> 20);
}

bool textfile_decode(struct span raw, struct strbuf *text, struct textfile_error *error)
{
    const struct encoding encoding = detect_encoding(raw);
    unsigned line = 1;
    bool after_cr = false;
    raw = span_skip(raw, encoding.mark.len);
    while (raw.len > 0) {
        const uint32_t c = take_character(&raw, &encoding);
        if (c == 0)
            return fail(error, line,
                        "found a NUL byte or broken UTF-16; save the file as UTF-8 text");
        if (c == '\r' || (c == '\n' && !after_cr)) {
            strbuf_addc(text, '\n');
            line++;
        } else if (c != '\n' && encoding.unit == 1) {
            strbuf_addc(text, (char)c);
        } else if (c != '\n') {
            utf8_encode(text, c);
        }
        after_cr = c == '\r';
    }
    /* DOS tools end a file with this mark. */
    if (!text->overflow && span_ends(strbuf_span(text), "\x1a"))
        strbuf_rewind(text, text->len - 1);
    if (!span_ends(strbuf_span(text), "\n"))
        strbuf_addc(text, '\n');
    return !text->overflow || too_large(text, error);
}

static bool read_raw(int fd, struct strbuf *raw, struct textfile_error *error)
{
    struct stat status;
    if (fstat(fd, &status) != 0)
        return unreadable(error);
    /* A character device is accepted so that /dev/null works. A pipe could stall a reload. */
    if (!S_ISREG(status.st_mode) && !S_ISCHR(status.st_mode))
        return fail(error, 0, "it is %s, not a file",
                    S_ISDIR(status.st_mode) ? "a directory" : "a pipe or socket");
    if ((uint64_t)status.st_size > raw->limit)
        return too_large(raw, error);
    if (!system_read_all(fd, raw))
        return raw->overflow ? too_large(raw, error) : unreadable(error);
    return true;
}

bool textfile_read(const char *path, struct strbuf *text, struct textfile_error *error)
{
    const int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
    if (fd < 0)
        return unreadable(error);
    struct strbuf raw = strbuf_growing(text->limit);
    const bool read = read_raw(fd, &raw, error) && textfile_decode(strbuf_span(&raw), text, error);
    strbuf_free(&raw);
    close(fd);
    return read;
}

size_t textfile_blank(struct span text)
{
    if (text.len == 0)
        return 0;
    if (is_ascii(text.ptr[0]))
        return is_space(text.ptr[0]) ? 1 : 0;
    for (size_t i = 0; i < COUNT_OF(wide_blanks); i++)
        if (span_starts(text, wide_blanks[i]))
            return span_of(wide_blanks[i]).len;
    return 0;
}

static size_t final_blank(struct span text)
{
    for (size_t len = 1; len <= 3 && len <= text.len; len++)
        if (textfile_blank(span_skip(text, text.len - len)) == len)
            return len;
    return 0;
}

struct span textfile_trim(struct span line)
{
    size_t len;
    while ((len = textfile_blank(line)) > 0)
        line = span_skip(line, len);
    while ((len = final_blank(line)) > 0)
        line.len -= len;
    return line;
}

struct span textfile_unquote(struct span text)
{
    static const char *const quotes[] = {"\"",     "'",      "`",      "\u201c", "\u201d",
                                         "\u201e", "\u2018", "\u2019", "\u00ab", "\u00bb"};
    for (size_t open = 0; open < COUNT_OF(quotes); open++) {
        struct span inner = text;
        if (!span_take(&inner, quotes[open]))
            continue;
        for (size_t close = 0; close < COUNT_OF(quotes); close++)
            if (span_ends(inner, quotes[close]))
                return textfile_trim(span_head(inner, inner.len - span_of(quotes[close]).len));
    }
    return text;
}

bool textfile_next_field(struct span *rest, struct span *field)
{
    bool quoted = false;
    bool bracketed = false;
    size_t len = 0;
    *rest = textfile_trim(*rest);
    if (rest->len == 0)
        return false;
    for (; len < rest->len; len++) {
        const char c = rest->ptr[len];
        if (!quoted && !bracketed &&
            (c == ',' || c == ';' || textfile_blank(span_skip(*rest, len)) > 0))
            break;
        if (c == '"')
            quoted = !quoted;
        else if (!quoted && c == '<')
            bracketed = true;
        else if (!quoted && c == '>')
            bracketed = false;
    }
    *field = span_head(*rest, len);
    *rest = textfile_trim(span_skip(*rest, len));
    if (!span_take(rest, ","))
        span_take(rest, ";");
    return true;
}
