/*
 * For the modules that put functions of ours in the place of the C library's, for libmilter to
 * call. Safe from any thread.
 */
#ifndef SPFGATE_DAEMON_MILTER_COMPAT_OVERRIDE_H
#define SPFGATE_DAEMON_MILTER_COMPAT_OVERRIDE_H

#define EXPORTED __attribute__((visibility("default")))

typedef void any_function(void);

/* Make it static, and set only the name. */
struct overridden {
    const char *name;
    any_function *_Atomic found;
};

/* The C library's function, to be cast to its own type. With a static C library there is none, and
 * the program ends with an error, long before it serves. */
any_function *override_original(struct overridden *function);

#endif
