#include "tools/check/tracetree.h"

#include "tools/common/terminal.h"

#include <limits.h>

enum { OUTCOME_COLUMN = 44, COUNT_COLUMN = 54, MARK_COLUMN = 68 };

static const char *const outcome_names[] = {[STEP_NO_MATCH] = "no match",
                                            [STEP_MATCH] = "match",
                                            [STEP_ERROR] = "error",
                                            [STEP_FOLLOWED] = "followed"};

struct drawing {
    const struct spf_trace *trace;
    size_t next;
    struct strbuf margin;
};

static void print_below(const struct drawing *drawing, enum colour colour, const char *lead,
                        struct span text)
{
    terminal_put(PLAIN, strbuf_span(&drawing->margin));
    terminal_put(colour, span_of(lead));
    terminal_wrap(colour, text, drawing->margin.data, TERMINAL_WIDTH);
    terminal_end_line();
}

static void end_row(const struct spf_step *step)
{
    if (step->deciding) {
        terminal_tab(MARK_COLUMN);
        terminal_put(BOLD, SPAN("<== decides"));
    }
    terminal_end_line();
}

static bool is_last_term(const struct drawing *drawing, unsigned depth)
{
    for (size_t i = drawing->next;
         i < drawing->trace->count && drawing->trace->steps[i]->depth >= depth; i++)
        if (drawing->trace->steps[i]->depth == depth)
            return drawing->trace->steps[i]->kind == STEP_RECORD;
    return true;
}

static void print_term_row(const struct drawing *drawing, const struct spf_step *step)
{
    static const enum colour colours[] = {
        [STEP_NO_MATCH] = PLAIN, [STEP_MATCH] = GREEN, [STEP_ERROR] = RED, [STEP_FOLLOWED] = PLAIN};
    char storage[32];
    struct strbuf counts = STRBUF_ON(storage);
    terminal_wrap(step->deciding ? BOLD : PLAIN, step->text, drawing->margin.data, TERMINAL_WIDTH);
    if (terminal_column() >= OUTCOME_COLUMN) {
        terminal_end_line();
        terminal_put(PLAIN, strbuf_span(&drawing->margin));
    }
    terminal_tab(OUTCOME_COLUMN);
    terminal_put(colours[step->outcome], span_of(outcome_names[step->outcome]));
    if (step->counted) {
        strbuf_addf(&counts, "%4u/%-2u %2u", step->lookups, drawing->trace->max_lookups,
                    step->voids);
        if (drawing->trace->max_voids < UINT_MAX)
            strbuf_addf(&counts, "/%u", drawing->trace->max_voids);
        terminal_tab(COUNT_COLUMN);
        terminal_put(FAINT, strbuf_span(&counts));
    }
    end_row(step);
}

static void print_record(struct drawing *drawing);

static void print_term(struct drawing *drawing)
{
    const struct spf_step *step = drawing->trace->steps[drawing->next++];
    const size_t margin = drawing->margin.len;
    terminal_branch(&drawing->margin, is_last_term(drawing, step->depth));
    print_term_row(drawing, step);
    if (span_has(step->text, '%') && step->domain.len > 0)
        print_below(drawing, PLAIN, "expands to ", step->domain);
    if (drawing->next < drawing->trace->count &&
        drawing->trace->steps[drawing->next]->depth > step->depth)
        print_record(drawing);
    if (step->detail[0] != '\0')
        print_below(drawing, step->outcome == STEP_ERROR ? RED : FAINT, "", span_of(step->detail));
    strbuf_rewind(&drawing->margin, margin);
}

static void print_record(struct drawing *drawing)
{
    const struct spf_step *step = drawing->trace->steps[drawing->next++];
    terminal_put(PLAIN, strbuf_span(&drawing->margin));
    terminal_wrap(BOLD, step->domain.len > 0 ? step->domain : SPAN("(no domain)"),
                  drawing->margin.data, COUNT_COLUMN);
    terminal_put(PLAIN, SPAN(": "));
    terminal_put(terminal_colour_of(step->result), span_of(spf_result_names[step->result]));
    end_row(step);
    if (step->bad_byte != SIZE_MAX)
        terminal_caret(drawing->margin.data, step->text, step->bad_byte);
    else if (step->text.len > 0)
        print_below(drawing, FAINT, "", step->text);
    if (step->detail[0] != '\0')
        print_below(drawing, step->deciding ? RED : FAINT, "", span_of(step->detail));
    while (drawing->next < drawing->trace->count &&
           drawing->trace->steps[drawing->next]->depth == step->depth) {
        /* A lenient check may go on to another record of the same name. */
        if (drawing->trace->steps[drawing->next]->kind == STEP_RECORD)
            print_record(drawing);
        else
            print_term(drawing);
    }
}

void tracetree_print(const struct spf_trace *trace)
{
    char storage[TREE_MAX_INDENT + 1];
    struct drawing drawing = {trace, 0, STRBUF_ON(storage)};
    if (trace->count > 1) {
        terminal_tab(COUNT_COLUMN);
        terminal_put(FAINT, SPAN("lookups void"));
        terminal_end_line();
    }
    if (trace->count > 0)
        print_record(&drawing);
}

static json_t *step_json(const struct spf_step *step)
{
    json_t *object = json_pack(
        "{ss si so sb}", "kind", step->kind == STEP_RECORD ? "record" : "term", "depth",
        (int)step->depth, "detail", json_text(span_of(step->detail)), "deciding", step->deciding);
    if (step->kind == STEP_RECORD)
        json_object_update_new(object, json_pack("{so so ss so}", "domain", json_text(step->domain),
                                                 "record", json_text(step->text), "result",
                                                 spf_result_names[step->result], "bad_byte",
                                                 step->bad_byte != SIZE_MAX
                                                     ? json_integer((json_int_t)step->bad_byte)
                                                     : json_null()));
    else
        json_object_update_new(
            object, json_pack("{so so ss si si}", "term", json_text(step->text), "target",
                              json_text(step->domain), "outcome", outcome_names[step->outcome],
                              "lookups", (int)step->lookups, "void_lookups", (int)step->voids));
    return object;
}

json_t *tracetree_json(const struct spf_trace *trace)
{
    json_t *steps = json_array();
    for (size_t i = 0; i < trace->count; i++)
        json_array_append_new(steps, step_json(trace->steps[i]));
    return steps;
}
