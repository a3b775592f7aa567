/*
 * A string builder with a length limit. Its text always ends in NUL and may contain other NULs.
 *
 * If an addition passes the limit or memory runs out, the builder keeps what fits and sets
 * `overflow`. The flag stays set and stops further additions. The caller then either fails or calls
 * strbuf_mark_cut().
 *
 * A builder that can grow must be freed with strbuf_free(). Only one thread at a time may use a
 * builder.
 */
#ifndef SPFGATE_UTIL_STRBUF_H
#define SPFGATE_UTIL_STRBUF_H

#include "lib/util/span.h"

#include <stdarg.h>

#define PRINTF_LIKE(string, first) __attribute__((format(printf, string, first)))
/* A builder that writes into a char array and never allocates. */
#define STRBUF_ON(array) strbuf_new((array), sizeof(array), sizeof(array) - 1)

struct strbuf {
    char *data;
    size_t len;
    size_t capacity; /* The size of `data`, including the NUL. */
    size_t limit;
    bool on_heap;
    bool overflow;
};

/* The text starts in `storage`. If it outgrows `storage` within `limit`, it moves to the heap. */
struct strbuf strbuf_new(char *storage, size_t size, size_t limit);
struct strbuf strbuf_growing(size_t limit);
void strbuf_free(struct strbuf *buf);

void strbuf_add(struct strbuf *buf, struct span text);
void strbuf_adds(struct strbuf *buf, const char *text);
void strbuf_addc(struct strbuf *buf, char c);
void strbuf_add_lower(struct strbuf *buf, struct span text);
void strbuf_add_number(struct strbuf *buf, uint64_t number);
void strbuf_addf(struct strbuf *buf, const char *format, ...) PRINTF_LIKE(2, 3);
void strbuf_vaddf(struct strbuf *buf, const char *format, va_list args) PRINTF_LIKE(2, 0);

/* Keeps the first `len` bytes and clears `overflow`. */
void strbuf_rewind(struct strbuf *buf, size_t len);
/* After an overflow, ends the text with "..." so that the cut shows. */
void strbuf_mark_cut(struct strbuf *buf);

const char *strbuf_text(const struct strbuf *buf);
struct span strbuf_span(const struct strbuf *buf);

#endif
