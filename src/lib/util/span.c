#include "lib/util/span.h"

#include <string.h>

bool is_one_of(char c, const char *set)
{
    return c != '\0' && strchr(set, c) != NULL;
}

struct span span_of(const char *text)
{
    return text != NULL ? (struct span){text, strlen(text)} : SPAN("");
}

struct span span_trim(struct span text)
{
    text = span_skip(text, span_run(text, is_space));
    while (text.len > 0 && is_space(text.ptr[text.len - 1]))
        text.len--;
    return text;
}

size_t span_find(struct span text, char wanted)
{
    const char *found = text.len > 0 ? memchr(text.ptr, wanted, text.len) : NULL;
    return found != NULL ? (size_t)(found - text.ptr) : text.len;
}

size_t span_find_last(struct span text, char wanted)
{
    for (size_t i = text.len; i > 0; i--)
        if (text.ptr[i - 1] == wanted)
            return i - 1;
    return text.len;
}

size_t span_find_any(struct span text, const char *set)
{
    size_t i = 0;
    while (i < text.len && !is_one_of(text.ptr[i], set))
        i++;
    return i;
}

size_t span_run(struct span text, bool (*test)(char))
{
    size_t i = 0;
    while (i < text.len && test(text.ptr[i]))
        i++;
    return i;
}

bool span_all(struct span text, bool (*test)(char))
{
    return span_run(text, test) == text.len;
}

bool span_has(struct span text, char wanted)
{
    return span_find(text, wanted) < text.len;
}

bool span_has_any(struct span text, const char *set)
{
    return span_find_any(text, set) < text.len;
}

bool span_equal(struct span a, struct span b)
{
    return a.len == b.len && (a.len == 0 || memcmp(a.ptr, b.ptr, a.len) == 0);
}

int span_compare(struct span a, struct span b)
{
    const size_t common = a.len < b.len ? a.len : b.len;
    const int order = common > 0 ? memcmp(a.ptr, b.ptr, common) : 0;
    if (order != 0 || a.len == b.len)
        return order;
    return a.len < b.len ? -1 : 1;
}

bool span_equal_nocase(struct span a, struct span b)
{
    if (a.len != b.len)
        return false;
    for (size_t i = 0; i < a.len; i++)
        if (to_lower(a.ptr[i]) != to_lower(b.ptr[i]))
            return false;
    return true;
}

bool span_is(struct span text, const char *word)
{
    return span_equal(text, span_of(word));
}

bool span_is_nocase(struct span text, const char *word)
{
    return span_equal_nocase(text, span_of(word));
}

bool span_starts(struct span text, const char *prefix)
{
    return span_is(span_head(text, strlen(prefix)), prefix);
}

bool span_starts_nocase(struct span text, const char *prefix)
{
    return span_is_nocase(span_head(text, strlen(prefix)), prefix);
}

static struct span last_bytes(struct span text, size_t count)
{
    return count < text.len ? span_skip(text, text.len - count) : text;
}

bool span_ends(struct span text, const char *suffix)
{
    return span_is(last_bytes(text, strlen(suffix)), suffix);
}

bool span_ends_nocase(struct span text, const char *suffix)
{
    return span_is_nocase(last_bytes(text, strlen(suffix)), suffix);
}

bool span_take(struct span *text, const char *prefix)
{
    const bool found = span_starts(*text, prefix);
    *text = span_skip(*text, found ? strlen(prefix) : 0);
    return found;
}

bool span_take_nocase(struct span *text, const char *prefix)
{
    const bool found = span_starts_nocase(*text, prefix);
    *text = span_skip(*text, found ? strlen(prefix) : 0);
    return found;
}

int span_index_nocase(struct span text, const char *const *words, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (span_is_nocase(text, words[i]))
            return (int)i;
    return -1;
}

struct span span_cut(struct span *rest, char separator)
{
    const struct span head = span_head(*rest, span_find(*rest, separator));
    *rest = span_skip(*rest, head.len + 1);
    return head;
}

struct span span_word(struct span *rest)
{
    *rest = span_skip(*rest, span_run(*rest, is_space));
    size_t len = 0;
    while (len < rest->len && !is_space(rest->ptr[len]))
        len++;
    const struct span word = span_head(*rest, len);
    *rest = span_skip(*rest, len);
    return word;
}

bool span_unwrap(struct span *text, char open, char close)
{
    if (text->len < 2 || text->ptr[0] != open || text->ptr[text->len - 1] != close)
        return false;
    *text = (struct span){text->ptr + 1, text->len - 2};
    return true;
}

bool span_to_number(struct span text, uint64_t max, uint64_t *number)
{
    uint64_t value = 0;
    if (text.len == 0 || !span_all(text, is_digit))
        return false;
    for (size_t i = 0; i < text.len; i++) {
        const uint64_t digit = (uint64_t)(text.ptr[i] - '0');
        if (digit > max || value > (max - digit) / 10)
            return false;
        value = value * 10 + digit;
    }
    *number = value;
    return true;
}

bool span_to_hex(struct span text, uint32_t *number)
{
    *number = 0;
    for (size_t i = 0; i < text.len; i++) {
        const size_t digit = span_find(SPAN("0123456789abcdef"), to_lower(text.ptr[i]));
        if (digit > 0xf)
            return false;
        *number = *number << 4 | (uint32_t)digit;
    }
    return text.len > 0 && text.len <= 8;
}
