/*
 * Memory that is freed all at once. A zeroed struct is an empty arena.
 *
 * A failed allocation returns NULL (or empty text) and sets `failed` for good, so that an owner
 * can check once when it has built everything. One thread at a time.
 */
#ifndef SPFGATE_UTIL_ARENA_H
#define SPFGATE_UTIL_ARENA_H

#include "lib/util/strbuf.h"

struct arena {
    struct arena_block *blocks;
    bool failed;
};

/* Zeroed and aligned for any type. */
void *arena_alloc(struct arena *arena, size_t size);
/* The copy ends in NUL. */
struct span arena_copy(struct arena *arena, struct span text);
/* The three, copied into one that ends in NUL. */
struct span arena_join(struct arena *arena, struct span first, struct span second,
                       struct span third);
const char *arena_printf(struct arena *arena, const char *format, ...) PRINTF_LIKE(2, 3);
const char *arena_vprintf(struct arena *arena, const char *format, va_list args) PRINTF_LIKE(2, 0);

/*
 * Returns an array with the `count` elements of `array` and room for one more, zeroed.
 * The array must have grown from NULL through this function alone.
 */
void *arena_extend(struct arena *arena, void *array, size_t count, size_t element_size);

/* Extends such an array of spans by a copy of `text`. */
void arena_append_copy(struct arena *arena, struct span **array, size_t *count, struct span text);

/* Leaves an empty arena. */
void arena_free(struct arena *arena);

#endif
