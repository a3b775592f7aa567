/*
 * Makes one of the project's own allocations fail. The linker sends malloc(), calloc() and
 * realloc() here. Only the calling thread is affected.
 *
 * Check is linked statically, and even an assertion that holds allocates. So assert nothing before
 * memory_restore().
 */
#ifndef SPFGATE_TESTS_MEMORY_H
#define SPFGATE_TESTS_MEMORY_H

#include <stdbool.h>

/* The next `count` allocations succeed, and the one after them fails. */
void memory_fail_after(unsigned count);
/* Lets all allocations succeed again. Returns whether one has failed. */
bool memory_restore(void);

#endif
