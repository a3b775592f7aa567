#include "lib/decide/verdict.h"

enum reason verdict_reason(const struct verdict *verdict)
{
    if (verdict->overruled != REASON_NONE)
        return verdict->overruled;
    if (verdict->wide_pass)
        return REASON_WIDE_PASS;
    return verdict->best_guess ? REASON_BEST_GUESS : verdict->skipped;
}
