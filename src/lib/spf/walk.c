#include "lib/spf/walk.h"

#include "lib/util/escape.h"

enum { SHOWN_PART = 100 };

void walk_note(const struct frame *frame, const char *format, ...)
{
    if (frame->step == NULL)
        return;
    va_list args;
    va_start(args, format);
    frame->step->detail = arena_vprintf(&frame->walk->request->trace->arena, format, args);
    va_end(args);
}

enum match walk_fail(const struct frame *frame, enum spf_result error, const char *format, ...)
{
    struct strbuf problem = STRBUF_ON(frame->walk->outcome->problem);
    if (frame->term != NULL) {
        escape_add_cut(&problem, spf_term_text(frame->record, frame->term), "", SHOWN_PART);
        strbuf_adds(&problem, " in the record of ");
    }
    escape_add_cut(&problem, frame->domain, "", SHOWN_PART);
    strbuf_adds(&problem, ": ");
    const size_t cause = problem.len;
    va_list args;
    va_start(args, format);
    strbuf_vaddf(&problem, format, args);
    va_end(args);
    strbuf_mark_cut(&problem);
    walk_note(frame, "%s", problem.data + cause);
    if (frame->step != NULL)
        frame->step->deciding = true;
    frame->walk->error = error;
    return FAILED;
}

enum match walk_fail_lookup(const struct frame *frame, enum dns_type type, struct span name,
                            const struct dns_answer *answer)
{
    return walk_fail(frame, SPF_TEMPERROR, "the %s lookup of %s %s", dns_type_name(type),
                     escape_into((char[SHOWN_PART]){0}, SHOWN_PART, name),
                     dns_status_text(answer->status));
}

const struct dns_answer *walk_ask(struct walk *walk, enum dns_type type, struct span name)
{
    const struct dns_answer *answer =
        dns_lookup(walk->source, type, name, walk->incomplete ? DNS_AHEAD : DNS_NEEDED);
    if (answer != NULL)
        return answer;
    walk->incomplete = true;
    return dns_lookup(walk->source, type, name, DNS_HINT);
}
