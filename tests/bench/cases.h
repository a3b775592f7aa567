/*
 * A benchmark's messages, from a file with lines of "IP DOMAIN RESULT".
 */
#ifndef SPFGATE_TESTS_BENCH_CASES_H
#define SPFGATE_TESTS_BENCH_CASES_H

#include "lib/spf/result.h"
#include "lib/util/ip.h"

struct bench_case {
    const char *client; /* these two end in NUL */
    struct span domain;
    struct ip ip;
    enum spf_result result;
};

struct bench_cases {
    struct bench_case *items;
    size_t count;
};

/* Exits if the file is bad. The cases are never freed. */
struct bench_cases bench_read_cases(const char *path);
/* Exits if the text is no number. */
unsigned bench_number(const char *text);
_Noreturn void bench_fail(const char *format, ...) PRINTF_LIKE(1, 2);

#endif
