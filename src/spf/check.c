#include "spf/check.h"

#include "spf/fault.h"
#include "spf/ptr.h"
#include "util/escape.h"

#include <assert.h>

/* Section numbers in this file are those of RFC 7208. */

enum { SHOWN_PART = 100 };

enum match { NO_MATCH, MATCH, FAILED /* with the error in walk.error */ };

struct walk {
    const struct spf_request *request;
    const struct dns_source *source;
    struct spf_outcome *outcome;
    struct spf_macro_values values;
    enum spf_result error;
    bool incomplete; /* an answer was missing, so the rest of the walk only asks ahead */
    bool client_name_counted;
};

/* One record being evaluated, and the term that it has come to. */
struct frame {
    struct walk *walk;
    const struct frame *parent;
    struct span domain;
    unsigned depth;
    bool included; /* its result goes to an include, not to the caller */
    const struct spf_record *record;
    struct spf_record published; /* what `record` points to, unless the request gave one */
    const struct spf_term *term;
    struct spf_step *step; /* NULL unless tracing */
};

static enum spf_result check_domain(struct frame *frame);

static PRINTF_LIKE(2, 3) void note(const struct frame *frame, const char *format, ...)
{
    if (frame->step == NULL)
        return;
    va_list args;
    va_start(args, format);
    frame->step->detail = arena_vprintf(&frame->walk->request->trace->arena, format, args);
    va_end(args);
}

/* Sets the problem: the term, the record that holds it, and the cause. */
static PRINTF_LIKE(3, 4) enum match
    fail(const struct frame *frame, enum spf_result error, const char *format, ...)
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
    note(frame, "%s", problem.data + cause);
    if (frame->step != NULL)
        frame->step->deciding = true;
    frame->walk->error = error;
    return FAILED;
}

static enum match fail_lookup(const struct frame *frame, enum dns_type type, struct span name,
                              const struct dns_answer *answer)
{
    return fail(frame, SPF_TEMPERROR, "the %s lookup of %s %s", dns_type_name(type),
                escape_into((char[SHOWN_PART]){0}, SHOWN_PART, name),
                dns_status_text(answer->status));
}

/* For a missing answer this gives the expired one, if there is one, to show the way ahead. */
static const struct dns_answer *ask(struct walk *walk, enum dns_type type, struct span name)
{
    const struct dns_answer *answer =
        dns_lookup(walk->source, type, name, walk->incomplete ? DNS_AHEAD : DNS_NEEDED);
    if (answer != NULL)
        return answer;
    walk->incomplete = true;
    return dns_lookup(walk->source, type, name, DNS_HINT);
}

/* Section 4.6.4: the limit on terms that need DNS. */
static bool count_lookup(const struct frame *frame)
{
    struct walk *walk = frame->walk;
    walk->outcome->lookups++;
    if (frame->step != NULL) {
        frame->step->counted = true;
        frame->step->lookups = walk->outcome->lookups;
    }
    if (walk->outcome->lookups <= walk->request->max_lookups)
        return true;
    fail(frame, SPF_PERMERROR, "more than %u terms that need DNS lookups",
         walk->request->max_lookups);
    return false;
}

/* Section 4.6.4: the limit on lookups that find no record. */
static enum match count_void(const struct frame *frame, enum dns_type type)
{
    struct walk *walk = frame->walk;
    walk->outcome->voids++;
    if (frame->step != NULL)
        frame->step->voids = walk->outcome->voids;
    note(frame, "void: no %s record", dns_type_name(type));
    if (walk->outcome->voids <= walk->request->max_voids)
        return NO_MATCH;
    return fail(frame, SPF_PERMERROR, "more than %u void lookups, which find no record",
                walk->request->max_voids);
}

static enum match from_ptr_status(const struct frame *frame, enum spf_ptr_status status)
{
    frame->walk->incomplete |= status == PTR_MISSING;
    frame->walk->outcome->ptr_failed |= status == PTR_FAILED;
    if (status == PTR_OUT_OF_TIME)
        return fail(frame, SPF_TEMPERROR, "the lookup of the client's name did not end in time");
    return status == PTR_FOUND ? MATCH : NO_MATCH;
}

/* Sets the values of %{d} and, if `uses` has it, of %{p} (section 7.3). */
static enum spf_ptr_status prepare_macros(const struct frame *frame, unsigned uses)
{
    struct walk *walk = frame->walk;
    walk->values.domain = frame->domain;
    walk->values.client_name = SPAN("");
    if ((uses & USES_CLIENT_NAME) == 0)
        return PTR_NOT_FOUND;
    const enum spf_ptr_status status = spf_ptr_find(walk->source, &walk->request->client,
                                                    frame->domain, true, &walk->values.client_name);
    walk->incomplete |= status == PTR_MISSING;
    return status;
}

/* RFC 8616 section 4: a term with %{s} or %{l} matches nothing if the local part is not ASCII. */
static bool needs_ascii_local_part(const struct walk *walk, const struct spf_term *term)
{
    return (term->uses & USES_LOCAL_PART) != 0 && !span_all(walk->values.local_part, is_ascii);
}

/* Section 4.8. MATCH means that `target` is set; it is empty if the expansion is no valid name. */
static enum match expand_macros(const struct frame *frame, struct dns_name *target)
{
    struct walk *walk = frame->walk;
    const struct spf_term *term = frame->term;
    /* A name made from the sender is not revealed to DNS before it is needed. */
    if (walk->incomplete)
        return NO_MATCH;
    if (needs_ascii_local_part(walk, term)) {
        note(frame, "the local part is not ASCII");
        return NO_MATCH;
    }
    /* Section 4.6.4 counts the PTR lookup behind %{p}; all its uses share that one. */
    if ((term->uses & USES_CLIENT_NAME) != 0 && !walk->client_name_counted) {
        walk->client_name_counted = true;
        if (!count_lookup(frame))
            return FAILED;
    }
    if (from_ptr_status(frame, prepare_macros(frame, term->uses)) == FAILED)
        return FAILED;
    if (walk->incomplete)
        return NO_MATCH;
    if (spf_macro_expand_name(spf_term_spec(frame->record, term), &walk->values, target) ==
        EXPANSION_NO_MEMORY)
        return fail(frame, SPF_TEMPERROR, "out of memory");
    return MATCH;
}

/* Counts the term as a lookup, and sets `target` as expand_macros() does. */
static enum match find_target(const struct frame *frame, struct dns_name *target)
{
    const struct span spec = spf_term_spec(frame->record, frame->term);
    if (!count_lookup(frame))
        return FAILED;
    if (spec.len > SPF_MAX_DOMAIN_SPEC)
        return fail(frame, SPF_PERMERROR, "the term is longer than this server's limit of %d bytes",
                    SPF_MAX_DOMAIN_SPEC);
    if (frame->term->uses != 0) {
        const enum match expanded = expand_macros(frame, target);
        if (expanded != MATCH)
            return expanded;
    } else if (!dns_name_set(target, spec.len > 0 ? spec : frame->domain)) {
        spf_macro_expand_name(spec, &frame->walk->values, target); /* it may fit once truncated */
    }
    if (frame->step != NULL)
        frame->step->domain =
            arena_copy(&frame->walk->request->trace->arena, dns_name_span(target));
    return MATCH;
}

/* A term's own query, which may be void. MATCH means that `answer` has records. */
static enum match query(const struct frame *frame, enum dns_type type, struct span name,
                        const struct dns_answer **answer)
{
    *answer = ask(frame->walk, type, name);
    if (*answer == NULL)
        return NO_MATCH;
    if (dns_failed(*answer))
        return fail_lookup(frame, type, name, *answer);
    return (*answer)->count > 0 ? MATCH : count_void(frame, type);
}

static bool has_client(const struct frame *frame, const struct dns_answer *addresses)
{
    const struct ip *client = &frame->walk->request->client;
    return spf_addresses_match(addresses, client, frame->term->prefixes[client->family]);
}

/* Section 5.3. */
static enum match match_a(const struct frame *frame, struct span target)
{
    const struct dns_answer *answer;
    const enum match found =
        query(frame, spf_address_type(&frame->walk->request->client), target, &answer);
    return found == MATCH && !has_client(frame, answer) ? NO_MATCH : found;
}

/* Section 5.4, with the limit on MX hosts of section 4.6.4. */
static enum match match_mx(const struct frame *frame, struct span target)
{
    const enum dns_type type = spf_address_type(&frame->walk->request->client);
    const struct dns_answer *answer;
    const enum match found = query(frame, DNS_MX, target, &answer);
    if (found != MATCH)
        return found;
    if (answer->count > SPF_MAX_HOSTS)
        return fail(frame, SPF_PERMERROR, "more than %d MX hosts", SPF_MAX_HOSTS);

    struct span hosts[SPF_MAX_HOSTS];
    const size_t count = dns_answer_hosts(answer, DNS_MX, hosts, SPF_MAX_HOSTS);
    for (size_t i = 0; i < count; i++) {
        answer = hosts[i].len > 0 ? ask(frame->walk, type, hosts[i]) : NULL;
        if (answer != NULL && dns_failed(answer))
            return fail_lookup(frame, type, hosts[i], answer);
        if (answer != NULL && has_client(frame, answer)) {
            if (frame->step != NULL)
                note(frame, "host %s", SHOWN(hosts[i]));
            return MATCH;
        }
    }
    return NO_MATCH;
}

/* Section 5.5. */
static enum match match_ptr(const struct frame *frame, struct span target)
{
    struct span name;
    const enum spf_ptr_status status =
        spf_ptr_find(frame->walk->source, &frame->walk->request->client, target, false, &name);
    if (status == PTR_FOUND)
        note(frame, "host %s", SHOWN(name));
    if (status == PTR_FAILED)
        note(frame, "DNS failed, which counts as no match");
    return status == PTR_VOID ? count_void(frame, DNS_PTR) : from_ptr_status(frame, status);
}

/* Sections 5.2 and 6.1: the target of an include or a redirect must have a record. */
static enum spf_result descend(const struct frame *frame, struct span target)
{
    struct frame inner = {.walk = frame->walk,
                          .parent = frame,
                          .domain = target,
                          .depth = frame->depth + 1,
                          .included = frame->included || frame->term->kind == TERM_INCLUDE};
    const enum spf_result result = target.len > 0 ? check_domain(&inner) : SPF_NONE;
    if (result != SPF_NONE)
        return result;
    if (target.len > 0)
        fail(frame, SPF_PERMERROR, "%s has no SPF record", SHOWN(target));
    else
        fail(frame, SPF_PERMERROR, "it does not give a valid domain name");
    return SPF_PERMERROR;
}

static bool is_error(enum spf_result result)
{
    return result == SPF_TEMPERROR || result == SPF_PERMERROR;
}

/* Section 5.2: only a pass matches, and errors end the whole check. */
static enum match match_include(const struct frame *frame, struct span target)
{
    const enum spf_result result = descend(frame, target);
    if (is_error(result))
        return FAILED;
    return result == SPF_PASS ? MATCH : NO_MATCH;
}

/* Section 5.7: the query is for A, also if the client uses IPv6. */
static enum match match_exists(const struct frame *frame, struct span target)
{
    const struct dns_answer *answer;
    return query(frame, DNS_A, target, &answer);
}

static enum match match_by_dns(const struct frame *frame)
{
    struct dns_name name;
    const enum match ready = find_target(frame, &name);
    if (ready != MATCH)
        return ready;
    const struct span target = dns_name_span(&name);
    if (frame->term->kind == TERM_INCLUDE)
        return match_include(frame, target);
    if (target.len == 0) {
        note(frame, "not a valid name");
        return NO_MATCH;
    }
    if (frame->term->kind == TERM_A)
        return match_a(frame, target);
    if (frame->term->kind == TERM_MX)
        return match_mx(frame, target);
    if (frame->walk->incomplete) /* ptr and exists are never asked ahead */
        return NO_MATCH;
    return frame->term->kind == TERM_PTR ? match_ptr(frame, target) : match_exists(frame, target);
}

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

static enum match match_mechanism(const struct frame *frame)
{
    const struct spf_term *term = frame->term;
    if (term->kind == TERM_IP4 || term->kind == TERM_IP6) /* section 5.6 */
        return ip_in_network(&frame->walk->request->client, &term->network) ? MATCH : NO_MATCH;
    return term->kind == TERM_ALL ? MATCH /* section 5.1 */ : match_by_dns(frame);
}

static bool can_expand(const struct frame *frame, unsigned uses)
{
    const enum spf_ptr_status status = prepare_macros(frame, uses);
    return status != PTR_MISSING && status != PTR_OUT_OF_TIME;
}

/* Section 6.2: whatever goes wrong here just leaves the fail without an explanation. */
static void explain(const struct frame *frame)
{
    struct walk *walk = frame->walk;
    const struct spf_term *exp = frame->record->exp;
    struct dns_name name;
    struct span text;
    if (exp->spec_end - exp->spec_start > SPF_MAX_DOMAIN_SPEC ||
        needs_ascii_local_part(walk, exp) || !can_expand(frame, exp->uses) ||
        spf_macro_expand_name(spf_term_spec(frame->record, exp), &walk->values, &name) !=
            EXPANSION_OK)
        return;
    const struct dns_answer *answer = ask(walk, DNS_TXT, dns_name_span(&name));
    if (answer == NULL || answer->count != 1 || answer->records.len > SPF_MAX_EXPLANATION)
        return;
    struct span records = answer->records;
    dns_records_next(&records, &text);
    const struct spf_macro_scan scan = spf_macro_scan(text, MACRO_IN_EXPLANATION);
    if (scan.valid && can_expand(frame, scan.uses)) {
        spf_macro_expand(text, &walk->values, walk->request->explanation);
        strbuf_mark_cut(walk->request->explanation);
    }
}

/* Section 4.6.2: the current term has matched, so its qualifier is the result. */
static enum spf_result decide(const struct frame *frame)
{
    struct walk *walk = frame->walk;
    const enum spf_result result = frame->term->qualifier;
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
static enum spf_result by_default(const struct frame *frame)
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

/* Section 6.1. */
static enum spf_result follow_redirect(struct frame *frame)
{
    struct dns_name target;
    enter_term(frame, frame->record->redirect);
    const enum match ready = find_target(frame, &target);
    if (ready == NO_MATCH)
        return by_default(frame);
    const enum spf_result result =
        ready == MATCH ? descend(frame, dns_name_span(&target)) : frame->walk->error;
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
        const enum match match = match_mechanism(frame);
        if (match == NO_MATCH)
            continue;
        leave_term(frame, match == MATCH ? STEP_MATCH : STEP_ERROR);
        return match == MATCH ? decide(frame) : frame->walk->error;
    }
    return record->redirect != NULL ? follow_redirect(frame) : by_default(frame);
}

/* Sections 4.5 and 4.6: several records, or a syntax error anywhere in one, are a permerror. */
static enum spf_result check_record(struct frame *frame)
{
    const struct spf_record *record = frame->record;
    char storage[128];
    if (record->is_one_of_several) {
        fail(frame, SPF_PERMERROR, "more than one SPF record");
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
    fail(frame, SPF_PERMERROR, "syntax error: %s", storage);
    return SPF_PERMERROR;
}

/* Section 4.4: a DNS failure is a temperror, and a name without a record gives none. */
static enum spf_result fetch_and_check(struct frame *frame)
{
    if (frame->record != NULL)
        return check_record(frame);
    const struct dns_answer *answer = ask(frame->walk, DNS_TXT, frame->domain);
    if (answer == NULL)
        return SPF_NEUTRAL;
    if (dns_failed(answer)) {
        fail_lookup(frame->parent != NULL ? frame->parent : frame, DNS_TXT, frame->domain, answer);
        return SPF_TEMPERROR;
    }
    if (spf_record_of(answer, &frame->published)) {
        frame->record = &frame->published;
        return check_record(frame);
    }
    note(frame, "%s", answer->status == DNS_NO_NAME ? "no such domain" : "no SPF record");
    return SPF_NONE;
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

static enum spf_result check_domain(struct frame *frame)
{
    struct spf_step *step = enter_record(frame);
    const enum spf_result result = fetch_and_check(frame);
    if (step != NULL)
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
    outcome->offers_explanation = outcome->ptr_failed = false;
    outcome->lookups = outcome->voids = 0;
    outcome->mechanism[0] = outcome->problem[0] = '\0';
    if (request->explanation != NULL)
        strbuf_rewind(request->explanation, 0);
    if (request->trace != NULL)
        spf_trace_clear(request->trace);

    if (valid) {
        outcome->result = check_domain(&frame);
    } else { /* section 4.3 */
        outcome->result = SPF_NONE;
        enter_record(&frame);
        note(&frame, "not a domain name that can have a record");
    }
    assert(walk.incomplete || is_error(outcome->result) == (outcome->problem[0] != '\0'));
    return !walk.incomplete;
}
