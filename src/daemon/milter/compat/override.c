#include "daemon/milter/compat/override.h"

#include <dlfcn.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sysexits.h>

any_function *override_original(struct overridden *function)
{
    any_function *found = atomic_load_explicit(&function->found, memory_order_relaxed);
    if (found == NULL) {
        void *const symbol = dlsym(RTLD_NEXT, function->name);
        if (symbol == NULL) {
            (void)fputs("spfgate: this build cannot run; link it with a shared C library\n",
                        stderr);
            _Exit(EX_SOFTWARE);
        }
        memcpy(&found, &symbol, sizeof found);
        atomic_store_explicit(&function->found, found, memory_order_relaxed);
    }
    return found;
}
