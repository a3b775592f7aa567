/*
 * For the modules that put functions of ours in the place of the C library's, for libmilter to
 * call. Safe from any thread.
 */
#ifndef SPFGATE_DAEMON_MILTER_COMPAT_OVERRIDE_H
#define SPFGATE_DAEMON_MILTER_COMPAT_OVERRIDE_H

#include <stdbool.h>

#define EXPORTED __attribute__((visibility("default")))

typedef void any_function(void);

/* Make it static, and set only the name. */
struct overridden {
    const char *name;
    any_function *_Atomic found;
};

/* Returns the C library's function, to be cast to its own type. A static C library has none to
 * find. The program then ends with an error, long before it serves. */
any_function *override_original(struct overridden *function);
/* Whether the function is in the same file as libmilter. */
bool override_lies_in_libmilter(any_function *function);

#endif
