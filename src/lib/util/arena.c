#include "lib/util/arena.h"

#include <stdalign.h>
#include <stdlib.h>
#include <string.h>

enum { BLOCK_SIZE = 960, MAX_PRINTED = 1 << 20 };

struct arena_block {
    struct arena_block *next;
    size_t used;
    size_t size;
    alignas(max_align_t) char bytes[];
};

void *arena_alloc(struct arena *arena, size_t size)
{
    struct arena_block *block = arena->blocks;
    size = (size + alignof(max_align_t) - 1) & ~(alignof(max_align_t) - 1);
    if (block == NULL || block->size - block->used < size) {
        const size_t block_size = size > BLOCK_SIZE ? size : BLOCK_SIZE;
        block = malloc(sizeof *block + block_size);
        if (block == NULL) {
            arena->failed = true;
            return NULL;
        }
        *block = (struct arena_block){.next = arena->blocks, .size = block_size};
        arena->blocks = block;
    }
    block->used += size;
    return memset(block->bytes + block->used - size, 0, size);
}

struct span arena_copy(struct arena *arena, struct span text)
{
    char *copy = text.len > 0 ? arena_alloc(arena, text.len + 1) : NULL;
    if (copy == NULL)
        return SPAN("");
    memcpy(copy, text.ptr, text.len);
    return (struct span){copy, text.len};
}

const char *arena_vprintf(struct arena *arena, const char *format, va_list args)
{
    char storage[256];
    struct strbuf text = strbuf_new(storage, sizeof storage, MAX_PRINTED);
    strbuf_vaddf(&text, format, args);
    arena->failed |= text.overflow;
    const char *copy = arena_copy(arena, strbuf_span(&text)).ptr;
    strbuf_free(&text);
    return copy;
}

const char *arena_printf(struct arena *arena, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    const char *text = arena_vprintf(arena, format, args);
    va_end(args);
    return text;
}

void *arena_extend(struct arena *arena, void *array, size_t count, size_t element_size)
{
    /* The capacity is `count` rounded up to a power of two, so it need not be stored. */
    if ((count & (count - 1)) != 0)
        return array;
    void *larger = arena_alloc(arena, (count > 0 ? count * 2 : 1) * element_size);
    if (larger != NULL && count > 0)
        memcpy(larger, array, count * element_size);
    return larger;
}

void arena_append_copy(struct arena *arena, struct span **array, size_t *count, struct span text)
{
    struct span *larger = arena_extend(arena, *array, *count, sizeof text);
    if (larger == NULL)
        return;
    larger[(*count)++] = arena_copy(arena, text);
    *array = larger;
}

void arena_free(struct arena *arena)
{
    while (arena->blocks != NULL) {
        struct arena_block *next = arena->blocks->next;
        free(arena->blocks);
        arena->blocks = next;
    }
    arena->failed = false;
}

struct span arena_join(struct arena *arena, struct span first, struct span second,
                       struct span third)
{
    const size_t len = first.len + second.len + third.len;
    char *storage = arena_alloc(arena, len + 1);
    if (storage == NULL)
        return SPAN("");
    struct strbuf joined = strbuf_new(storage, len + 1, len);
    strbuf_add(&joined, first);
    strbuf_add(&joined, second);
    strbuf_add(&joined, third);
    return strbuf_span(&joined);
}
