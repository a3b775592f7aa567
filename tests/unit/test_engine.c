/* Starting the DNS engine, and finding our own name. */
#include "memory.h"
#include "notation.h"
#include "unit.h"
#include "world.h"

#include "lib/message/engine.h"

START_TEST(without_memory_the_engine_says_that_it_cannot_start)
{
    const struct config *config = config_of("");
    struct dns_zone *zone = zone_of("");
    unsigned failures = 0;
    for (unsigned count = 0, has_failed = true; has_failed; count++) {
        char storage[256];
        struct strbuf error = STRBUF_ON(storage);
        struct engine engine;
        memory_fail_after(count);
        const bool started = engine_start(&engine, config, zone, &error);
        has_failed = memory_restore();
        if (started) {
            ck_assert(engine.resolver != NULL && engine.io != NULL);
            engine_stop(&engine);
        } else {
            ck_assert(has_failed);
            assert_contains(storage, "cannot start the resolver");
            failures++;
        }
    }
    ck_assert_uint_gt(failures, 0);
    dns_zone_free(zone);
    config_release(config);
}

/* The linker sends gethostname() here. While this is NULL, the real function answers. */
static const char *machine_name;

int real_gethostname(char *name, size_t size) __asm__("__real_gethostname");
int pretended_gethostname(char *name, size_t size) __asm__("__wrap_gethostname");

/* As in glibc, a name that does not fit with its NUL is cut, and the call fails. */
int pretended_gethostname(char *name, size_t size)
{
    if (machine_name == NULL)
        return real_gethostname(name, size);
    const size_t needed = strlen(machine_name) + 1;
    memcpy(name, machine_name, needed < size ? needed : size);
    return needed <= size ? 0 : -1;
}

/* The settings, the MTA's name, the machine's name, and our own name. */
static const char *const names[][4] = {
    {"hostname = 'h';", "mta.test", "machine.test", "h"},
    {"", "m", "machine.test", "m"},
    {"", "", "machine.test", "machine.test"},
    {"", NULL, "x", "x"},
    {"", NULL, "x*253", "x*253"},
    {"", NULL, "x*254", "unknown"},
    {"", NULL, "", "unknown"},
};

START_TEST(our_name_is_the_setting_or_the_mtas_or_the_machines)
{
    struct arena arena = {0};
    const struct config *config = config_of(names[_i][0]);
    machine_name = expanded(names[_i][2]);
    const struct span name = engine_receiver(config, names[_i][1], &arena);
    machine_name = NULL;
    ck_assert_str_eq(name.ptr, expanded(names[_i][3]));
    config_release(config);
    arena_free(&arena);
}

const struct unit_test engine_tests[] = {
    SINGLE(without_memory_the_engine_says_that_it_cannot_start),
    TABLE(our_name_is_the_setting_or_the_mtas_or_the_machines, names),
    {0},
};
