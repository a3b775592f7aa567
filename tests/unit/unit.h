/*
 * What the unit tests share. Each test file lists its tests in one `struct unit_test` array,
 * and main.c makes a suite of each.
 */
#ifndef SPFGATE_TESTS_UNIT_UNIT_H
#define SPFGATE_TESTS_UNIT_UNIT_H

#include "lib/util/escape.h"

#include <check.h>

struct unit_test {
    const TTest *const *test; /* NULL ends a list */
    int rows;
};

#define SINGLE(test) \
    { \
        &(test), 1 \
    }
/* Runs the test once for each row of the table, with `_i` as the index. */
#define TABLE(test, table) \
    { \
        &(test), (int)COUNT_OF(table) \
    }
/* A span of a literal that may hold NUL, for a static table. */
#define BYTES(literal) \
    { \
        (literal), sizeof(literal) - 1 \
    }

#define assert_span(span, expected) ck_assert_str_eq(SHOWN(span), (expected))
#define assert_contains(text, part) \
    ck_assert_msg(strstr((text), (part)) != NULL, "\"%s\" lacks \"%s\"", (text), (part))

extern const struct unit_test text_tests[], address_tests[], message_tests[], cache_tests[],
    session_tests[], server_tests[], zone_tests[], record_tests[], macro_tests[], check_tests[],
    ahead_tests[], audit_tests[], config_tests[], envelope_tests[], transaction_tests[],
    decision_tests[], dmarc_tests[], received_tests[], logline_tests[], policies_tests[],
    sequence_tests[], edits_tests[], relay_tests[], dialogue_tests[], conditions_tests[],
    checks_tests[], authres_tests[], dkim_tests[], headers_tests[], reply_tests[], engine_tests[],
    proof_tests[], flatten_tests[], cures_tests[], replay_tests[], sources_tests[];

/* `text` repeated, in memory that lasts until the test ends. */
const char *repeated(const char *before, const char *text, size_t count, const char *after);
/* A small seeded generator: a number below `bound`. */
unsigned roll(uint64_t *state, unsigned bound);

#endif
