#include "lib/spf/check.h"

#include "lib/spf/fault.h"
#include "lib/spf/walk.h"
#include "lib/util/escape.h"

#include <assert.h>
#include <stdlib.h>

/* A lenient check parses records again each time, so these limits bound its cost. */
enum { LENIENT_RECORDS = 4, LENIENT_RECORD_SIZE = 4096 };

static void enter_term(struct frame *frame, const struct spf_term *term)
{
    struct spf_trace *trace = frame->walk->request->trace;
    frame->term = term;
    frame->step = trace != NULL ? spf_trace_add(trace, STEP_TERM, frame->depth) : NULL;
    if (frame->step != NULL) {
        frame->step->text = arena_copy(&trace->arena, spf_term_text(frame->record, term));
        frame->step->lookups = frame->walk->outcome->lookups;
        frame->step->voids = frame->walk->outcome->voids;
    }
}

/* Section 6.2: if anything goes wrong here, the result stays fail and has no explanation. */
static void explain(const struct frame *frame)
{
    struct walk *walk = frame->walk;
    const struct spf_term *exp = frame->record->exp;
    struct dns_name name;
    struct span text;
    if (exp->spec_end - exp->spec_start > SPF_MAX_DOMAIN_SPEC ||
        walk_lacks_ascii_local_part(walk, exp) || !walk_prepare_macros(frame, exp->uses) ||
        spf_macro_expand_name(spf_term_spec(frame->record, exp), &walk->values, &name) !=
            EXPANSION_OK)
        return;
    const struct dns_answer *answer = walk_ask(walk, DNS_TXT, dns_name_span(&name));
    if (answer == NULL || answer->count != 1 || answer->records.len > SPF_MAX_EXPLANATION)
        return;
    struct span records = answer->records;
    dns_records_next(&records, &text);
    const struct spf_macro_scan scan = spf_macro_scan(text, MACRO_IN_EXPLANATION);
    if (scan.valid && walk_prepare_macros(frame, scan.uses)) {
        spf_macro_expand(text, &walk->values, walk->request->explanation);
        strbuf_mark_cut(walk->request->explanation);
    }
}

/* Section 4.6.2: the current term has matched, so its qualifier is the result. */
static enum spf_result result_of_match(const struct frame *frame)
{
    struct walk *walk = frame->walk;
    const enum spf_result result = frame->term->qualifier;
    if (frame->term->kind != TERM_INCLUDE)
        walk->outcome->wide = spf_term_is_wide(frame->term, walk->request->client.family);
    if (frame->included || walk->incomplete)
        return result;
    escape_into(walk->outcome->mechanism, sizeof walk->outcome->mechanism,
                spf_term_text(frame->record, frame->term));
    if (frame->step != NULL)
        frame->step->deciding = true;
    walk->outcome->offers_explanation = result == SPF_FAIL && frame->record->exp != NULL;
    if (walk->outcome->offers_explanation && walk->request->explanation != NULL)
        explain(frame);
    return result;
}

/* Section 4.7: no term has matched. */
static enum spf_result default_result(const struct frame *frame)
{
    struct spf_outcome *outcome = frame->walk->outcome;
    if (!frame->included)
        escape_into(outcome->mechanism, sizeof outcome->mechanism, SPAN("default"));
    return SPF_NEUTRAL;
}

static void leave_term(const struct frame *frame, enum spf_step_outcome outcome)
{
    if (frame->step != NULL)
        frame->step->outcome = outcome;
}

/* Section 6.1: no mechanism has matched, so the redirect's target gives the result. */
static enum spf_result follow_redirect(struct frame *frame)
{
    struct dns_name target;
    enter_term(frame, frame->record->redirect);
    const enum match ready = walk_find_target(frame, &target);
    if (ready == NO_MATCH)
        return default_result(frame);
    const enum spf_result result =
        ready == MATCH ? walk_check_target(frame, dns_name_span(&target)) : frame->walk->error;
    leave_term(frame, is_error(result) ? STEP_ERROR : STEP_FOLLOWED);
    return result;
}

static enum spf_result check_terms(struct frame *frame)
{
    const struct spf_record *record = frame->record;
    for (const struct spf_term *term = record->terms; term < record->terms + record->count;
         term++) {
        if (!spf_term_is_mechanism(term))
            continue;
        enter_term(frame, term);
        const enum match match = walk_match(frame);
        if (match == NO_MATCH)
            continue;
        leave_term(frame, match == MATCH ? STEP_MATCH : STEP_ERROR);
        return match == MATCH ? result_of_match(frame) : frame->walk->error;
    }
    return record->redirect != NULL ? follow_redirect(frame) : default_result(frame);
}

/* Sections 4.5 and 4.6: several records, or a syntax error anywhere in one, are a permerror. */
static enum spf_result check_record(struct frame *frame)
{
    const struct spf_record *record = frame->record;
    char storage[128];
    if (record->is_one_of_several) {
        walk_fail(frame, SPF_PERMERROR, "more than one SPF record");
        return SPF_PERMERROR;
    }
    if (frame->step != NULL)
        frame->step->text = arena_copy(&frame->walk->request->trace->arena, record->text);
    if (record->invalid == NULL)
        return check_terms(frame);
    struct strbuf cause = STRBUF_ON(storage);
    spf_fault_describe(&cause, record, record->invalid);
    frame->term = record->invalid;
    if (frame->step != NULL)
        frame->step->bad_byte = record->invalid->spec_start;
    walk_fail(frame, SPF_PERMERROR, "syntax error: %s", storage);
    return SPF_PERMERROR;
}

static struct spf_step *enter_record(struct frame *frame)
{
    struct spf_trace *trace = frame->walk->request->trace;
    frame->step = spf_trace_add(trace, STEP_RECORD, frame->depth);
    if (frame->step != NULL) {
        frame->step->domain = arena_copy(&trace->arena, frame->domain);
        frame->step->result = SPF_NONE;
    }
    return frame->step;
}

/* Tries each SPF record in the answer. Returns the first pass or error, or else the last result. */
static enum spf_result check_leniently(struct frame *frame, const struct dns_answer *answer)
{
    struct spf_step *const step = frame->step;
    enum spf_result result = SPF_NEUTRAL;
    unsigned tried = 0;
    struct span text;
    struct span rest = answer->records;
    while (result != SPF_PASS && !is_error(result) && tried < LENIENT_RECORDS &&
           dns_records_next(&rest, &text)) {
        if (!spf_is_record(text) || text.len > LENIENT_RECORD_SIZE)
            continue;
        struct spf_record *record = spf_record_parse_leniently(text);
        frame->record = record;
        frame->term = NULL;
        frame->step = tried == 0 ? step : enter_record(frame);
        tried++;
        struct spf_step *const own_step = frame->step;
        if (record == NULL)
            walk_fail(frame, SPF_TEMPERROR, "out of memory");
        result = record != NULL ? check_record(frame) : SPF_TEMPERROR;
        if (own_step != NULL)
            own_step->result = result;
        free(record);
    }
    return result;
}

/* Section 4.4: a DNS failure is a temperror, and a name without a record has the result none. */
static enum spf_result fetch_and_check(struct frame *frame)
{
    if (frame->record != NULL)
        return check_record(frame);
    const struct dns_answer *answer = walk_ask(frame->walk, DNS_TXT, frame->domain);
    if (answer == NULL)
        return SPF_NEUTRAL;
    if (dns_failed(answer)) {
        walk_fail_lookup(frame->parent != NULL ? frame->parent : frame, DNS_TXT, frame->domain,
                         answer);
        return SPF_TEMPERROR;
    }
    if (spf_record_of(answer, &frame->published)) {
        frame->record = &frame->published;
        if (frame->walk->request->lenient &&
            (frame->record->is_one_of_several || frame->record->invalid != NULL))
            return check_leniently(frame, answer);
        return check_record(frame);
    }
    walk_note(frame, "%s", answer->status == DNS_NO_NAME ? "no such domain" : "no SPF record");
    return SPF_NONE;
}

enum spf_result walk_domain(struct frame *frame)
{
    struct spf_step *step = enter_record(frame);
    const enum spf_result result = fetch_and_check(frame);
    if (step != NULL && step->result == SPF_NONE)
        step->result = result;
    return result;
}

bool spf_check(const struct spf_request *request, const struct dns_source *source,
               struct spf_outcome *outcome)
{
    struct dns_name domain;
    const bool valid = dns_name_set_domain(&domain, request->domain);
    struct walk walk = {
        .request = request,
        .source = source,
        .outcome = outcome,
        .values = {.client = &request->client,
                   .local_part =
                       request->local_part.len > 0 ? request->local_part : SPAN("postmaster"),
                   .sender_domain = dns_name_span(&domain),
                   .helo = request->helo,
                   .receiver = request->receiver,
                   .time = request->time},
    };
    struct frame frame = {.walk = &walk,
                          .domain = valid ? dns_name_span(&domain) : request->domain,
                          .record = request->record};
    outcome->offers_explanation = outcome->ptr_failed = outcome->wide = false;
    outcome->lookups = outcome->voids = 0;
    outcome->mechanism[0] = outcome->problem[0] = '\0';
    if (request->explanation != NULL)
        strbuf_rewind(request->explanation, 0);
    if (request->trace != NULL) {
        spf_trace_clear(request->trace);
        request->trace->max_lookups = request->max_lookups;
        request->trace->max_voids = request->max_voids;
    }

    if (valid) {
        outcome->result = walk_domain(&frame);
    } else { /* Section 4.3: a malformed domain has the result none. */
        outcome->result = SPF_NONE;
        enter_record(&frame);
        walk_note(&frame, "not a domain name that can have a record");
    }
    outcome->wide &= outcome->result == SPF_PASS;
    assert(walk.incomplete || is_error(outcome->result) == (outcome->problem[0] != '\0'));
    return !walk.incomplete;
}
