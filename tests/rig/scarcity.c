/*
 * A library for LD_PRELOAD that makes allocations fail, in the program and in its libraries. The
 * test shares a `struct plan` with it, through the file that SPFGATE_TEST_SCARCITY names.
 *
 * libconfig is spared, since it cannot survive a failure. The daemon makes sure of room for it.
 */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <libconfig.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/mman.h>

struct plan {
    atomic_int successes_left;
    atomic_int failures_left;
};

void *real_malloc(size_t size) __asm__("__libc_malloc");
void *real_calloc(size_t count, size_t size) __asm__("__libc_calloc");
void *real_realloc(void *block, size_t size) __asm__("__libc_realloc");
void *failing_malloc(size_t size) __asm__("malloc");
void *failing_calloc(size_t count, size_t size) __asm__("calloc");
void *failing_realloc(void *block, size_t size) __asm__("realloc");
void spared_init(config_t *tree) __asm__("config_init");
int spared_read_string(config_t *tree, const char *text) __asm__("config_read_string");

static struct plan *plan;
static void (*real_init)(config_t *tree);
static int (*real_read_string)(config_t *tree, const char *text);
/* libconfig calls its own functions, so calls nest. */
static _Thread_local unsigned libconfig_depth __attribute__((tls_model("initial-exec")));

__attribute__((constructor)) static void share_plan(void)
{
    const char *path = getenv("SPFGATE_TEST_SCARCITY");
    const int fd = path != NULL ? open(path, O_RDWR | O_CLOEXEC) : -1;
    void *shared = mmap(NULL, sizeof *plan, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (shared == MAP_FAILED)
        abort();
    *(void **)&real_init = dlsym(RTLD_NEXT, "config_init");
    *(void **)&real_read_string = dlsym(RTLD_NEXT, "config_read_string");
    plan = shared;
}

static bool fails_now(void)
{
    if (plan == NULL || libconfig_depth > 0 || plan->failures_left <= 0 ||
        plan->successes_left-- > 0)
        return false;
    plan->failures_left--;
    errno = ENOMEM;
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

void spared_init(config_t *tree)
{
    libconfig_depth++;
    real_init(tree);
    libconfig_depth--;
}

int spared_read_string(config_t *tree, const char *text)
{
    libconfig_depth++;
    const int status = real_read_string(tree, text);
    libconfig_depth--;
    return status;
}
