#include "unit.h"

#include "lib/util/arena.h"
#include "lib/util/system.h"

#include <stdlib.h>

enum { TIMEOUT_SECONDS = 60 };

static const struct {
    const char *name;
    const struct unit_test *tests;
} suites[] = {
    {"text", text_tests},
    {"address", address_tests},
    {"message", message_tests},
    {"cache", cache_tests},
    {"session", session_tests},
    {"server", server_tests},
    {"zone", zone_tests},
    {"record", record_tests},
    {"macro", macro_tests},
    {"check", check_tests},
    {"ahead", ahead_tests},
    {"audit", audit_tests},
    {"config", config_tests},
    {"envelope", envelope_tests},
    {"transaction", transaction_tests},
    {"decision", decision_tests},
    {"dmarc", dmarc_tests},
    {"received", received_tests},
    {"logline", logline_tests},
    {"policies", policies_tests},
    {"sequence", sequence_tests},
    {"edits", edits_tests},
    {"relay", relay_tests},
    {"dialogue", dialogue_tests},
    {"conditions", conditions_tests},
    {"checks", checks_tests},
    {"authres", authres_tests},
    {"dkim", dkim_tests},
    {"headers", headers_tests},
    {"reply", reply_tests},
    {"engine", engine_tests},
    {"proof", proof_tests},
    {"flatten", flatten_tests},
    {"cures", cures_tests},
    {"replay", replay_tests},
    {"sources", sources_tests},
};

static struct arena scratch;

const char *repeated(const char *before, const char *text, size_t count, const char *after)
{
    struct strbuf out = strbuf_growing(1 << 26);
    strbuf_adds(&out, before);
    while (count-- > 0)
        strbuf_adds(&out, text);
    strbuf_adds(&out, after);
    const char *copy = arena_copy(&scratch, strbuf_span(&out)).ptr;
    strbuf_free(&out);
    return copy;
}

unsigned roll(uint64_t *state, unsigned bound)
{
    *state = *state * 6364136223846793005U + 1442695040888963407U;
    return (unsigned)(*state >> 33) % bound;
}

int main(void)
{
    SRunner *runner = srunner_create(NULL);
    if (!system_init())
        return EXIT_FAILURE;
    for (size_t i = 0; i < COUNT_OF(suites); i++) {
        Suite *suite = suite_create(suites[i].name);
        TCase *cases = tcase_create(suites[i].name);
        tcase_set_timeout(cases, TIMEOUT_SECONDS);
        for (const struct unit_test *test = suites[i].tests; test->test != NULL; test++)
            tcase_add_loop_test(cases, *test->test, 0, test->rows);
        suite_add_tcase(suite, cases);
        srunner_add_suite(runner, suite);
    }
    srunner_run_all(runner, CK_ENV);
    const int failed = srunner_ntests_failed(runner);
    srunner_free(runner);
    return failed == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
