#include "memory.h"

#include <stddef.h>

void *real_malloc(size_t size) __asm__("__real_malloc");
void *real_calloc(size_t count, size_t size) __asm__("__real_calloc");
void *real_realloc(void *block, size_t size) __asm__("__real_realloc");
void *failing_malloc(size_t size) __asm__("__wrap_malloc");
void *failing_calloc(size_t count, size_t size) __asm__("__wrap_calloc");
void *failing_realloc(void *block, size_t size) __asm__("__wrap_realloc");

static _Thread_local enum { UNLIMITED, COUNTING, HAS_FAILED } state;
static _Thread_local unsigned successes_left;

void memory_fail_after(unsigned count)
{
    state = COUNTING;
    successes_left = count;
}

bool memory_restore(void)
{
    const bool has_failed = state == HAS_FAILED;
    state = UNLIMITED;
    return has_failed;
}

static bool fails_now(void)
{
    if (state != COUNTING || successes_left-- > 0)
        return false;
    state = HAS_FAILED;
    return true;
}

void *failing_malloc(size_t size)
{
    return fails_now() ? NULL : real_malloc(size);
}

void *failing_calloc(size_t count, size_t size)
{
    return fails_now() ? NULL : real_calloc(count, size);
}

void *failing_realloc(void *block, size_t size)
{
    return fails_now() ? NULL : real_realloc(block, size);
}
