/*
 * An arena owns many allocations and frees them all at once. A zeroed struct is an empty arena.
 *
 * A failed allocation returns NULL or empty text, and sets `failed`. The flag stays set until
 * arena_free(), so the owner can check it once, after building everything. Only one thread at a
 * time may use an arena.
 */
#ifndef SPFGATE_UTIL_ARENA_H
#define SPFGATE_UTIL_ARENA_H

#include "lib/util/strbuf.h"

struct arena {
    struct arena_block *blocks;
    bool failed;
};

/* The memory is zeroed, and is aligned for any type. */
void *arena_alloc(struct arena *arena, size_t size);
/* The copy ends in NUL. */
struct span arena_copy(struct arena *arena, struct span text);
/* Joins the three spans into one copy, which ends in NUL. */
struct span arena_join(struct arena *arena, struct span first, struct span second,
                       struct span third);
const char *arena_printf(struct arena *arena, const char *format, ...) PRINTF_LIKE(2, 3);
const char *arena_vprintf(struct arena *arena, const char *format, va_list args) PRINTF_LIKE(2, 0);

/*
 * Returns an array with the `count` elements of `array` and room for one more, zeroed.
 * The array must have grown from NULL through this function alone.
 */
void *arena_extend(struct arena *arena, void *array, size_t count, size_t element_size);

/* Appends a copy of `text` to an array of spans. The rules of arena_extend() apply to the array. */
void arena_append_copy(struct arena *arena, struct span **array, size_t *count, struct span text);

/* Frees all the memory. The arena is then empty and can be used again. */
void arena_free(struct arena *arena);

#endif
