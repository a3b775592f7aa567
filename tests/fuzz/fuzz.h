/*
 * What the fuzz targets share. Each aborts when a promise of its parser is broken.
 */
#ifndef SPFGATE_TESTS_FUZZ_FUZZ_H
#define SPFGATE_TESTS_FUZZ_FUZZ_H

#include "lib/util/strbuf.h"

#include <stdlib.h>

#define REQUIRE(condition) ((condition) ? (void)0 : abort())

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static inline struct span fuzz_input(const uint8_t *data, size_t size)
{
    return (struct span){size > 0 ? (const char *)data : "", size};
}

#endif
