/*
 * A view of bytes with an explicit length. A span owns nothing, need not end in NUL and may contain
 * one. Functions compare bytes exactly, unless their name ends in _nocase: a _nocase function
 * ignores the case of ASCII letters, whatever the locale. All functions are pure, so they are safe
 * from any thread.
 */
#ifndef SPFGATE_UTIL_SPAN_H
#define SPFGATE_UTIL_SPAN_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define SPAN(literal) ((struct span){(literal), sizeof(literal) - 1})
/* The arguments for a "%.*s" conversion. */
#define SPAN_ARG(span) (int)(span).len, (span).ptr

struct span {
    const char *ptr;
    size_t len;
};

static inline bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

static inline bool is_upper(char c)
{
    return c >= 'A' && c <= 'Z';
}

static inline char to_lower(char c)
{
    return (char)(is_upper(c) ? c + ('a' - 'A') : c);
}

static inline bool is_alpha(char c)
{
    return to_lower(c) >= 'a' && to_lower(c) <= 'z';
}

static inline bool is_alnum(char c)
{
    return is_alpha(c) || is_digit(c);
}

/* The printable characters run from the space to the tilde. */
static inline bool is_printable(char c)
{
    return c >= ' ' && c <= '~';
}

/* A visible character is printable and is not a space. */
static inline bool is_visible(char c)
{
    return c > ' ' && c <= '~';
}

static inline bool is_space(char c)
{
    return c == ' ' || (c >= '\t' && c <= '\r');
}

static inline bool is_ascii(char c)
{
    return (unsigned char)c < 0x80;
}

static inline bool is_control(char c)
{
    return is_ascii(c) && !is_printable(c);
}

/* NUL never counts as a member of `set`. */
bool is_one_of(char c, const char *set);

/* Returns the first `count` bytes, or the whole text if it is shorter. */
static inline struct span span_head(struct span text, size_t count)
{
    return (struct span){text.ptr, count < text.len ? count : text.len};
}

/* Returns what follows the first `count` bytes. The result is empty if the text is shorter. */
static inline struct span span_skip(struct span text, size_t count)
{
    count = count < text.len ? count : text.len;
    return (struct span){count > 0 ? text.ptr + count : text.ptr, text.len - count};
}

/* NULL gives the empty span. */
struct span span_of(const char *text);
struct span span_trim(struct span text);

/* The span_find functions return text.len when they find nothing. */
size_t span_find(struct span text, char wanted);
size_t span_find_last(struct span text, char wanted);
size_t span_find_any(struct span text, const char *set);
/* The length of the leading run that satisfies `test`. */
size_t span_run(struct span text, bool (*test)(char));

bool span_all(struct span text, bool (*test)(char));
bool span_has(struct span text, char wanted);
bool span_has_any(struct span text, const char *set);
/* Orders by bytes. If one span is a prefix of the other, the shorter span comes first. */
int span_compare(struct span a, struct span b);

bool span_equal(struct span a, struct span b);
bool span_equal_nocase(struct span a, struct span b);
bool span_is(struct span text, const char *word);
bool span_is_nocase(struct span text, const char *word);
bool span_starts(struct span text, const char *prefix);
bool span_starts_nocase(struct span text, const char *prefix);
bool span_ends(struct span text, const char *suffix);
bool span_ends_nocase(struct span text, const char *suffix);
/* The span_take functions remove `prefix` if the text starts with it, and return whether it did. */
bool span_take(struct span *text, const char *prefix);
bool span_take_nocase(struct span *text, const char *prefix);
/* The position of `text` among `words`, or -1. */
int span_index_nocase(struct span text, const char *const *words, size_t count);

/*
 * Returns what precedes the first `separator`, and leaves what follows the separator in `rest`. If
 * there is no separator, returns the whole text and leaves `rest` empty.
 */
struct span span_cut(struct span *rest, char separator);
/* Takes the next word off `rest`. White space separates words. At the end, the word is empty. */
struct span span_word(struct span *rest);
/* Removes `open` from the start and `close` from the end, but only if both are there. */
bool span_unwrap(struct span *text, char open, char close);
/* Accepts decimal digits only, with a value of at most `max`. */
bool span_to_number(struct span text, uint64_t max, uint64_t *number);
/* Accepts one to eight hexadecimal digits. */
bool span_to_hex(struct span text, uint32_t *number);

#endif
