#include "lib/spf/trace.h"

struct spf_step *spf_trace_add(struct spf_trace *trace, enum spf_step_kind kind, unsigned depth)
{
    if (trace == NULL)
        return NULL;
    struct spf_step **steps =
        arena_extend(&trace->arena, trace->steps, trace->count, sizeof(struct spf_step *));
    struct spf_step *step = arena_alloc(&trace->arena, sizeof *step);
    if (steps == NULL || step == NULL)
        return NULL;
    *step = (struct spf_step){.kind = kind,
                              .depth = depth,
                              .domain = SPAN(""),
                              .text = SPAN(""),
                              .detail = "",
                              .bad_byte = SIZE_MAX};
    trace->steps = steps;
    steps[trace->count++] = step;
    return step;
}

void spf_trace_clear(struct spf_trace *trace)
{
    arena_free(&trace->arena);
    *trace = (struct spf_trace){0};
}
