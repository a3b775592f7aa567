#include "daemon/milter/compat/override.h"

#include <dlfcn.h>
#include <libmilter/mfapi.h>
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

static const void *file_of(const void *address)
{
    Dl_info info;
    return dladdr(address, &info) != 0 ? info.dli_fbase : NULL;
}

static const void *address_of(any_function *function)
{
    const void *address;
    memcpy(&address, &function, sizeof address);
    return address;
}

bool override_lies_in_libmilter(any_function *function)
{
    static const void *_Atomic libmilter;
    if (libmilter == NULL) {
        /* In a program with fixed addresses, the name smfi_main may stand for a stub of our own. */
        const void *shared = dlsym(RTLD_NEXT, "smfi_main");
        libmilter = file_of(shared != NULL ? shared : address_of((any_function *)smfi_main));
    }
    return file_of(address_of(function)) == libmilter;
}
