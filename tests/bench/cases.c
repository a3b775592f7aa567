#include "cases.h"

#include "lib/util/arena.h"
#include "lib/util/textfile.h"

#include <stdio.h>
#include <stdlib.h>

void bench_fail(const char *format, ...)
{
    va_list args;
    va_start(args, format);
    (void)vfprintf(stderr, format, args);
    va_end(args);
    (void)fputc('\n', stderr);
    _Exit(EXIT_FAILURE);
}

unsigned bench_number(const char *text)
{
    uint64_t number;
    if (!span_to_number(span_of(text), UINT32_MAX, &number))
        bench_fail("%s is not a number", text);
    return (unsigned)number;
}

struct bench_cases bench_read_cases(const char *path)
{
    static struct arena arena;
    struct bench_cases cases = {0};
    struct strbuf text = strbuf_growing(1 << 28);
    struct textfile_error error;
    if (!textfile_read(path, &text, &error))
        bench_fail("%s: %s", path, error.cause);
    for (struct span rest = span_trim(strbuf_span(&text)); rest.len > 0; cases.count++) {
        cases.items = arena_extend(&arena, cases.items, cases.count, sizeof *cases.items);
        if (cases.items == NULL)
            bench_fail("out of memory");
        struct bench_case *item = &cases.items[cases.count];
        item->client = arena_copy(&arena, span_word(&rest)).ptr;
        item->domain = arena_copy(&arena, span_word(&rest));
        const int result = span_index_nocase(span_word(&rest), spf_result_names, SPF_RESULT_COUNT);
        if (result < 0 || !ip_parse(span_of(item->client), &item->ip))
            bench_fail("%s:%zu: not a case", path, cases.count + 1);
        item->result = (enum spf_result)result;
    }
    if (cases.count == 0)
        bench_fail("%s: no cases", path);
    strbuf_free(&text);
    return cases;
}
