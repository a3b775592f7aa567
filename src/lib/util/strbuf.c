#include "lib/util/strbuf.h"

#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { FIRST_HEAP_SIZE = 128 };

struct strbuf strbuf_new(char *storage, size_t size, size_t limit)
{
    if (size > 0)
        storage[0] = '\0';
    return (struct strbuf){.data = storage, .capacity = size, .limit = limit};
}

struct strbuf strbuf_growing(size_t limit)
{
    return (struct strbuf){.limit = limit};
}

void strbuf_free(struct strbuf *buf)
{
    if (buf->on_heap)
        free(buf->data);
    *buf = strbuf_growing(buf->limit);
}

static void grow(struct strbuf *buf, size_t needed)
{
    size_t capacity = buf->capacity * 2 > needed ? buf->capacity * 2 : needed;
    if (capacity < FIRST_HEAP_SIZE)
        capacity = FIRST_HEAP_SIZE;
    char *data = realloc(buf->on_heap ? buf->data : NULL, capacity);
    if (data == NULL)
        return;
    if (!buf->on_heap && buf->len > 0)
        memcpy(data, buf->data, buf->len);
    data[buf->len] = '\0';
    buf->data = data;
    buf->capacity = capacity;
    buf->on_heap = true;
}

/* Returns how many of `wanted` bytes may be written at the end. */
static size_t make_room(struct strbuf *buf, size_t wanted)
{
    if (buf->overflow || wanted == 0)
        return 0;
    assert(buf->len <= buf->limit);
    size_t room = buf->limit - buf->len < wanted ? buf->limit - buf->len : wanted;
    if (buf->len + room >= buf->capacity)
        grow(buf, buf->len + room + 1);
    if (buf->len + room >= buf->capacity)
        room = buf->capacity > 0 ? buf->capacity - buf->len - 1 : 0;
    buf->overflow = room < wanted;
    return room;
}

void strbuf_add(struct strbuf *buf, struct span text)
{
    const size_t room = make_room(buf, text.len);
    if (room == 0)
        return;
    memcpy(buf->data + buf->len, text.ptr, room);
    buf->len += room;
    buf->data[buf->len] = '\0';
}

void strbuf_adds(struct strbuf *buf, const char *text)
{
    strbuf_add(buf, span_of(text));
}

void strbuf_addc(struct strbuf *buf, char c)
{
    strbuf_add(buf, (struct span){&c, 1});
}

void strbuf_add_lower(struct strbuf *buf, struct span text)
{
    const size_t start = buf->len;
    strbuf_add(buf, text);
    for (size_t i = start; i < buf->len; i++)
        buf->data[i] = to_lower(buf->data[i]);
}

void strbuf_add_number(struct strbuf *buf, uint64_t number)
{
    char digits[20];
    size_t start = sizeof digits;
    do {
        digits[--start] = (char)('0' + number % 10);
        number /= 10;
    } while (number > 0);
    strbuf_add(buf, (struct span){digits + start, sizeof digits - start});
}

void strbuf_vaddf(struct strbuf *buf, const char *format, va_list args)
{
    va_list measured;
    va_copy(measured, args);
    const int wanted = vsnprintf(NULL, 0, format, measured);
    va_end(measured);
    if (wanted < 0) {
        buf->overflow = true;
        return;
    }
    const size_t room = make_room(buf, (size_t)wanted);
    if (room > 0 && vsnprintf(buf->data + buf->len, room + 1, format, args) >= 0)
        buf->len += room;
}

void strbuf_addf(struct strbuf *buf, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    strbuf_vaddf(buf, format, args);
    va_end(args);
}

void strbuf_rewind(struct strbuf *buf, size_t len)
{
    if (len < buf->len) {
        buf->len = len;
        buf->data[len] = '\0';
    }
    buf->overflow = false;
}

void strbuf_mark_cut(struct strbuf *buf)
{
    for (size_t i = 1; buf->overflow && i <= 3 && i <= buf->len; i++)
        buf->data[buf->len - i] = '.';
}

const char *strbuf_text(const struct strbuf *buf)
{
    return buf->data != NULL ? buf->data : "";
}

struct span strbuf_span(const struct strbuf *buf)
{
    return (struct span){strbuf_text(buf), buf->len};
}
