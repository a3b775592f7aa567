#include "lib/util/duration.h"

bool duration_parse(struct span text, uint32_t *seconds)
{
    static const unsigned unit_seconds[] = {1, 60, 3600, 86400, 604800};
    uint64_t total = 0;
    do {
        const size_t digits = span_run(text, is_digit);
        const size_t unit =
            digits < text.len ? span_find(SPAN("smhdw"), to_lower(text.ptr[digits])) : 0;
        uint64_t number;
        if (!span_to_number(span_head(text, digits), UINT32_MAX, &number) ||
            unit == COUNT_OF(unit_seconds))
            return false;
        total += number * unit_seconds[unit];
        if (total > UINT32_MAX)
            return false;
        text = span_skip(text, digits + 1);
    } while (text.len > 0);
    *seconds = (uint32_t)total;
    return true;
}
