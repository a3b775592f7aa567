/* Tests whether one term matches the client. */
#include "lib/spf/ptr.h"
#include "lib/spf/walk.h"
#include "lib/util/escape.h"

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
    walk_fail(frame, SPF_PERMERROR, "more than %u terms that need DNS lookups",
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
    walk_note(frame, "void: no %s record", dns_type_name(type));
    if (walk->outcome->voids <= walk->request->max_voids)
        return NO_MATCH;
    return walk_fail(frame, SPF_PERMERROR, "more than %u void lookups, which find no record",
                     walk->request->max_voids);
}

static enum match from_ptr_status(const struct frame *frame, enum spf_ptr_status status)
{
    frame->walk->incomplete |= status == PTR_PENDING;
    frame->walk->outcome->ptr_failed |= status == PTR_FAILED;
    if (status == PTR_OUT_OF_TIME)
        return walk_fail(frame, SPF_TEMPERROR,
                         "the lookup of the client's name did not end in time");
    return status == PTR_FOUND ? MATCH : NO_MATCH;
}

/* Sets the value of %{d}. Also sets the value of %{p} if `uses` calls for it (section 7.3). */
static enum spf_ptr_status set_macro_values(const struct frame *frame, unsigned uses)
{
    struct walk *walk = frame->walk;
    walk->values.domain = frame->domain;
    walk->values.client_name = SPAN("");
    if ((uses & USES_CLIENT_NAME) == 0)
        return PTR_NOT_FOUND;
    const enum spf_ptr_status status = spf_ptr_find(walk->source, &walk->request->client,
                                                    frame->domain, true, &walk->values.client_name);
    walk->incomplete |= status == PTR_PENDING;
    return status;
}

/* RFC 8616 section 4: a term with %{s} or %{l} matches nothing if the local part is not ASCII. */
bool walk_lacks_ascii_local_part(const struct walk *walk, const struct spf_term *term)
{
    return (term->uses & USES_LOCAL_PART) != 0 && !span_all(walk->values.local_part, is_ascii);
}

/*
 * Section 4.8: expands the term's domain-spec. MATCH means that `target` is set. `target` is empty
 * if the expansion is not a valid name.
 */
static enum match expand_macros(const struct frame *frame, struct dns_name *target)
{
    struct walk *walk = frame->walk;
    const struct spf_term *term = frame->term;
    /* A name made from the sender is not revealed to DNS before it is needed. */
    if (walk->incomplete)
        return NO_MATCH;
    if (walk_lacks_ascii_local_part(walk, term)) {
        walk_note(frame, "the local part is not ASCII");
        return NO_MATCH;
    }
    /* Section 4.6.4 counts the PTR lookup behind %{p}. All uses of %{p} share one lookup. */
    if ((term->uses & USES_CLIENT_NAME) != 0 && !walk->client_name_counted) {
        walk->client_name_counted = true;
        if (!count_lookup(frame))
            return FAILED;
    }
    if (from_ptr_status(frame, set_macro_values(frame, term->uses)) == FAILED)
        return FAILED;
    if (walk->incomplete)
        return NO_MATCH;
    if (spf_macro_expand_name(spf_term_spec(frame->record, term), &walk->values, target) ==
        EXPANSION_NO_MEMORY)
        return walk_fail(frame, SPF_TEMPERROR, "out of memory");
    return MATCH;
}

enum match walk_find_target(const struct frame *frame, struct dns_name *target)
{
    const struct span spec = spf_term_spec(frame->record, frame->term);
    if (!count_lookup(frame))
        return FAILED;
    if (spec.len > SPF_MAX_DOMAIN_SPEC)
        return walk_fail(frame, SPF_PERMERROR,
                         "the term is longer than this server's limit of %d bytes",
                         SPF_MAX_DOMAIN_SPEC);
    if (frame->term->uses != 0) {
        const enum match expanded = expand_macros(frame, target);
        if (expanded != MATCH)
            return expanded;
    } else if (!dns_name_set(target, spec.len > 0 ? spec : frame->domain)) {
        /* The name may fit once it is truncated. */
        spf_macro_expand_name(spec, &frame->walk->values, target);
    }
    if (frame->step != NULL)
        frame->step->domain =
            arena_copy(&frame->walk->request->trace->arena, dns_name_span(target));
    return MATCH;
}

/*
 * Makes the term's own query, which can count as a void lookup. MATCH means that `answer` has
 * records.
 */
static enum match query(const struct frame *frame, enum dns_type type, struct span name,
                        const struct dns_answer **answer)
{
    *answer = walk_ask(frame->walk, type, name);
    if (*answer == NULL)
        return NO_MATCH;
    if (dns_failed(*answer))
        return walk_fail_lookup(frame, type, name, *answer);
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
        return walk_fail(frame, SPF_PERMERROR, "more than %d MX hosts", SPF_MAX_HOSTS);

    struct span hosts[SPF_MAX_HOSTS];
    const size_t count = dns_answer_hosts(answer, DNS_MX, hosts, SPF_MAX_HOSTS);
    for (size_t i = 0; i < count; i++) {
        answer = hosts[i].len > 0 ? walk_ask(frame->walk, type, hosts[i]) : NULL;
        if (answer != NULL && dns_failed(answer))
            return walk_fail_lookup(frame, type, hosts[i], answer);
        if (answer != NULL && has_client(frame, answer)) {
            if (frame->step != NULL)
                walk_note(frame, "host %s", SHOWN(hosts[i]));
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
        walk_note(frame, "host %s", SHOWN(name));
    if (status == PTR_FAILED)
        walk_note(frame, "DNS failed, which counts as no match");
    return status == PTR_VOID ? count_void(frame, DNS_PTR) : from_ptr_status(frame, status);
}

/* Sections 5.2 and 6.1: the target of an include or a redirect must have a record. */
enum spf_result walk_check_target(const struct frame *frame, struct span target)
{
    struct frame inner = {.walk = frame->walk,
                          .parent = frame,
                          .domain = target,
                          .depth = frame->depth + 1,
                          .included = frame->included || frame->term->kind == TERM_INCLUDE};
    const enum spf_result result = target.len > 0 ? walk_domain(&inner) : SPF_NONE;
    if (result != SPF_NONE)
        return result;
    if (frame->walk->request->lenient)
        return SPF_NEUTRAL;
    if (target.len > 0)
        walk_fail(frame, SPF_PERMERROR, "%s has no SPF record", SHOWN(target));
    else
        walk_fail(frame, SPF_PERMERROR, "it does not give a valid domain name");
    return SPF_PERMERROR;
}

/* Section 5.2: only a pass matches, and errors end the whole check. */
static enum match match_include(const struct frame *frame, struct span target)
{
    const enum spf_result result = walk_check_target(frame, target);
    if (is_error(result))
        return FAILED;
    return result == SPF_PASS ? MATCH : NO_MATCH;
}

/* Section 5.7: the query is for A, even if the client uses IPv6. */
static enum match match_exists(const struct frame *frame, struct span target)
{
    const struct dns_answer *answer;
    return query(frame, DNS_A, target, &answer);
}

static enum match match_by_dns(const struct frame *frame)
{
    struct dns_name name;
    name.len = 0;
    const enum match ready = walk_find_target(frame, &name);
    if (ready != MATCH)
        return ready;
    const struct span target = dns_name_span(&name);
    if (frame->term->kind == TERM_INCLUDE)
        return match_include(frame, target);
    if (target.len == 0) {
        walk_note(frame, "not a valid name");
        return NO_MATCH;
    }
    if (frame->term->kind == TERM_A)
        return match_a(frame, target);
    if (frame->term->kind == TERM_MX)
        return match_mx(frame, target);
    if (frame->walk->incomplete) /* The questions of ptr and exists are never asked ahead. */
        return NO_MATCH;
    if (frame->term->kind == TERM_PTR)
        return match_ptr(frame, target);
    return match_exists(frame, target);
}

enum match walk_match(const struct frame *frame)
{
    const struct spf_term *term = frame->term;
    if (term->kind == TERM_IP4 || term->kind == TERM_IP6) /* Section 5.6. */
        return ip_in_network(&frame->walk->request->client, &term->network) ? MATCH : NO_MATCH;
    if (term->kind == TERM_ALL) /* Section 5.1. */
        return MATCH;
    return match_by_dns(frame);
}

bool walk_prepare_macros(const struct frame *frame, unsigned uses)
{
    const enum spf_ptr_status status = set_macro_values(frame, uses);
    return status != PTR_PENDING && status != PTR_OUT_OF_TIME;
}
