#include "lib/spf/record.h"

#include <stdlib.h>

#define VERSION_TAG "v=spf1"

const char *const spf_mechanism_names[] = {"all", "include", "a",   "mx",
                                           "ptr", "ip4",     "ip6", "exists"};

struct parser {
    struct spf_record *record;
    struct spf_term *term;
};

static uint16_t offset_of(const struct parser *parser, const char *place)
{
    return (uint16_t)(place - parser->record->text.ptr);
}

static bool fail(const struct parser *parser, enum spf_fault fault, const char *place)
{
    struct spf_term *term = parser->term;
    term->kind = TERM_INVALID;
    term->fault = (uint8_t)fault;
    term->spec_start = term->spec_end = offset_of(parser, place);
    if (parser->record->invalid == NULL)
        parser->record->invalid = term;
    return false;
}

static bool is_label_character(char c)
{
    return is_alnum(c) || c == '-';
}

/* toplabel = ( *alphanum ALPHA *alphanum ) / ( 1*alphanum "-" *( alphanum / "-" ) alphanum ) */
static bool is_top_label(struct span label)
{
    return !span_all(label, is_digit) && span_all(label, is_label_character) &&
           label.ptr[0] != '-' && label.ptr[label.len - 1] != '-';
}

/* domain-spec = macro-string ( ( "." toplabel [ "." ] ) / macro-expand ) */
static bool parse_domain_spec(const struct parser *parser, struct span spec)
{
    if (spec.len == 0)
        return fail(parser, FAULT_NO_DOMAIN, spec.ptr);
    const struct spf_macro_scan scan = spf_macro_scan(spec, MACRO_IN_DOMAIN);
    if (!scan.valid)
        return fail(parser, FAULT_MACRO, spec.ptr + scan.stop);
    struct span ending = span_skip(spec, scan.stop);
    if (ending.len > 0) {
        if (span_ends(ending, "."))
            ending.len--;
        const size_t dot = span_find_last(ending, '.');
        const struct span top = dot < ending.len ? span_skip(ending, dot + 1) : ending;
        const size_t valid_len = span_run(top, is_label_character);
        if (dot == ending.len || !is_top_label(top))
            return fail(parser, FAULT_DOMAIN, top.ptr + (valid_len < top.len ? valid_len : 0));
    }
    parser->term->uses = (uint8_t)scan.uses;
    parser->term->spec_start = offset_of(parser, spec.ptr);
    parser->term->spec_end = offset_of(parser, spec.ptr + spec.len);
    return true;
}

/* Takes `slashes` and a number off the end of `text`, if they are there. */
static bool take_prefix(const struct parser *parser, struct span *text, const char *slashes,
                        uint8_t longest, uint8_t *prefix)
{
    struct span before = *text;
    while (before.len > 0 && is_digit(before.ptr[before.len - 1]))
        before.len--;
    const struct span digits = span_skip(*text, before.len);
    uint64_t number = longest;
    if (digits.len > 0 && span_ends(before, slashes)) {
        if (!span_to_number(digits, longest, &number) || (digits.len > 1 && digits.ptr[0] == '0'))
            return fail(parser, FAULT_PREFIX, digits.ptr);
        text->len = before.len - span_of(slashes).len;
    }
    *prefix = (uint8_t)number;
    return true;
}

static bool parse_target(const struct parser *parser, struct span rest, bool optional)
{
    if (span_take(&rest, ":"))
        return parse_domain_spec(parser, rest);
    if (rest.len > 0)
        return fail(parser, FAULT_TRAILING_TEXT, rest.ptr);
    return optional || fail(parser, FAULT_NO_DOMAIN, rest.ptr);
}

static bool is_address_character(char c)
{
    return is_digit(c) || is_one_of(to_lower(c), "abcdef.:");
}

static bool parse_network(const struct parser *parser, struct span rest, enum ip_family family)
{
    struct ip_network *network = &parser->term->network;
    if (!span_take(&rest, ":"))
        return fail(parser, FAULT_ADDRESS, rest.ptr);
    struct span tail = span_skip(rest, span_find(rest, '/'));
    const struct span address = span_head(rest, rest.len - tail.len);
    const size_t valid_len = span_run(address, is_address_character);
    if (!ip_parse_as(address, family, &network->address))
        return fail(parser, FAULT_ADDRESS, rest.ptr + (valid_len < address.len ? valid_len : 0));
    return take_prefix(parser, &tail, "/", (uint8_t)ip_bits(&network->address), &network->prefix) &&
           (tail.len == 0 || fail(parser, FAULT_PREFIX, tail.ptr));
}

/* directive = [ "+" / "-" / "~" / "?" ] mechanism */
static bool parse_directive(const struct parser *parser, struct span text)
{
    static const char *const qualifiers[] = {
        [SPF_PASS] = "+", [SPF_FAIL] = "-", [SPF_SOFTFAIL] = "~", [SPF_NEUTRAL] = "?"};
    struct spf_term *term = parser->term;
    const int qualifier = span_index_nocase(span_head(text, 1), qualifiers, COUNT_OF(qualifiers));
    term->qualifier = SPF_PASS;
    if (qualifier >= 0) {
        term->qualifier = (uint8_t)qualifier;
        text = span_skip(text, 1);
    }

    const struct span name = span_head(text, span_run(text, is_alnum));
    struct span rest = span_skip(text, name.len);
    const int kind = span_index_nocase(name, spf_mechanism_names, SPF_MECHANISM_COUNT);
    if (kind < 0)
        return fail(parser, FAULT_UNKNOWN_MECHANISM, text.ptr);
    term->kind = (uint8_t)kind;
    switch (kind) {
    case TERM_ALL:
        return rest.len == 0 || fail(parser, FAULT_TRAILING_TEXT, rest.ptr);
    case TERM_IP4:
    case TERM_IP6:
        return parse_network(parser, rest, kind == TERM_IP4 ? IP_V4 : IP_V6);
    case TERM_A:
    case TERM_MX:
        return take_prefix(parser, &rest, "//", 128, &term->prefixes[IP_V6]) &&
               take_prefix(parser, &rest, "/", 32, &term->prefixes[IP_V4]) &&
               parse_target(parser, rest, true);
    default:
        return parse_target(parser, rest, kind == TERM_PTR);
    }
}

static bool is_name_character(char c)
{
    return is_alnum(c) || c == '-' || c == '_' || c == '.';
}

/* modifier = ALPHA *( ALPHA / DIGIT / "-" / "_" / "." ) "=" macro-string */
static bool parse_modifier(const struct parser *parser, struct span name, struct span value)
{
    const bool redirect = span_is_nocase(name, "redirect");
    if (name.len == 0 || !is_alpha(name.ptr[0]))
        return fail(parser, FAULT_MODIFIER_NAME, name.ptr);
    if (!redirect && !span_is_nocase(name, "exp")) {
        const struct spf_macro_scan scan = spf_macro_scan(value, MACRO_IN_MODIFIER);
        parser->term->kind = TERM_UNKNOWN_MODIFIER;
        return scan.valid || fail(parser, FAULT_MACRO, value.ptr + scan.stop);
    }
    const struct spf_term **slot = redirect ? &parser->record->redirect : &parser->record->exp;
    if (*slot != NULL)
        return fail(parser, FAULT_REPEATED_MODIFIER, name.ptr);
    if (!parse_domain_spec(parser, value))
        return false;
    parser->term->kind = redirect ? TERM_REDIRECT : TERM_EXP;
    *slot = parser->term;
    return true;
}

static void parse_term(const struct parser *parser, struct span text)
{
    const size_t visible = span_run(text, is_visible);
    const struct span name = span_head(text, span_run(text, is_name_character));
    struct span value = span_skip(text, name.len);
    parser->term->start = offset_of(parser, text.ptr);
    parser->term->end = offset_of(parser, text.ptr + text.len);
    if (visible < text.len)
        fail(parser, FAULT_CHARACTER, text.ptr + visible);
    else if (span_take(&value, "="))
        parse_modifier(parser, name, value);
    else
        parse_directive(parser, text);
}

/* Only a space separates terms. Any other white space is a mistake within a term. */
static bool next_term(struct span *rest, struct span *text)
{
    do
        *text = span_cut(rest, ' ');
    while (text->len == 0 && rest->len > 0);
    return text->len > 0;
}

bool spf_is_record(struct span text)
{
    return span_take_nocase(&text, VERSION_TAG) && (text.len == 0 || text.ptr[0] == ' ');
}

struct spf_record *spf_record_parse(struct span text)
{
    const struct span terms = span_skip(text, sizeof VERSION_TAG);
    size_t count = 0;
    struct span term;
    for (struct span rest = terms; next_term(&rest, &term);)
        count++;
    struct spf_record *record = calloc(1, sizeof *record + count * sizeof *record->terms);
    if (record == NULL)
        return NULL;
    struct parser parser = {record, (struct spf_term *)(record + 1)};
    *record = (struct spf_record){.text = text, .count = count, .terms = parser.term};
    for (struct span rest = terms; next_term(&rest, &term); parser.term++)
        parse_term(&parser, term);
    return record;
}

/* Whether `mistake` may hold the qualifier of the term after it, as in "- all". */
static bool may_qualify(struct span mistake, const struct spf_term *next)
{
    bool has_alnum = false;
    for (size_t i = 0; i < mistake.len; i++)
        has_alnum |= is_alnum(mistake.ptr[i]);
    return next->kind == TERM_ALL || !has_alnum || is_one_of(mistake.ptr[mistake.len - 1], "-~?");
}

struct spf_record *spf_record_parse_leniently(struct span text)
{
    struct spf_record *record = spf_record_parse(text);
    if (record == NULL)
        return NULL;
    struct spf_term *terms = (struct spf_term *)(record + 1);
    record->invalid = NULL;
    /*
     * The mistake before a term may hold that term's qualifier. Such a term must not give a pass.
     */
    for (size_t i = 1; i < record->count; i++)
        if (terms[i - 1].kind == TERM_INVALID && terms[i].qualifier == SPF_PASS &&
            may_qualify(spf_term_text(record, &terms[i - 1]), &terms[i]))
            terms[i].kind = TERM_INVALID;
    return record;
}

/* A record as a DNS answer stores it. It holds no pointers, because the cache moves answers. */
struct stored_record {
    uint32_t text_offset; /* The offset of the text within the answer's records. */
    uint16_t text_len;
    uint16_t count;
    bool is_one_of_several;
    /*
     * An invalid record keeps only its first invalid term. A valid record keeps its mechanisms,
     * then redirect, and then exp.
     */
    struct spf_term terms[];
};

/* Appends `term` to the `count` terms in `kept`, unless `kept` is NULL. Returns the new count. */
static size_t keep_term(struct spf_term *kept, size_t count, const struct spf_term *term)
{
    if (kept != NULL)
        kept[count] = *term;
    return count + 1;
}

/* Counts the terms that a check can reach. Also copies them to `kept`, unless `kept` is NULL. */
static size_t copy_reachable_terms(const struct spf_record *record, struct spf_term *kept)
{
    if (record->invalid != NULL)
        return keep_term(kept, 0, record->invalid);
    size_t count = 0;
    unsigned lookups = 0;
    bool reachable = true;
    for (size_t i = 0; reachable && i < record->count; i++) {
        const struct spf_term *term = &record->terms[i];
        if (!spf_term_is_mechanism(term))
            continue;
        count = keep_term(kept, count, term);
        if (spf_term_asks_dns(term))
            lookups++;
        reachable = term->kind != TERM_ALL && lookups <= SPF_LOOKUPS_CEILING;
    }
    if (record->redirect != NULL)
        count = keep_term(kept, count, record->redirect);
    if (record->exp != NULL)
        count = keep_term(kept, count, record->exp);
    return count;
}

static bool store_record(struct dns_answer *answer, struct span text, bool is_one_of_several)
{
    struct spf_record *record = spf_record_parse(text);
    if (record == NULL)
        return false;
    const size_t count = copy_reachable_terms(record, NULL);
    const size_t size = sizeof(struct stored_record) + count * sizeof *record->terms;
    struct stored_record *stored = calloc(1, size);
    if (stored != NULL) {
        stored->text_offset = (uint32_t)(text.ptr - answer->records.ptr);
        stored->text_len = (uint16_t)text.len;
        stored->count = (uint16_t)copy_reachable_terms(record, stored->terms);
        stored->is_one_of_several = is_one_of_several;
        answer->parsed = stored;
        answer->parsed_size = (uint32_t)size;
    }
    free(record);
    return stored != NULL;
}

bool spf_record_attach(struct dns_answer *answer)
{
    struct span first = SPAN("");
    struct span text;
    unsigned count = 0;
    for (struct span rest = answer->records; dns_records_next(&rest, &text);)
        if (spf_is_record(text) && count++ == 0)
            first = text;
    return count == 0 || store_record(answer, first, count > 1);
}

struct dns_answer *spf_record_answer(struct span records)
{
    struct dns_answer *answer = dns_answer_new(DNS_FOUND, INT32_MAX, records);
    if (spf_record_attach(answer))
        return answer;
    dns_answer_release(answer);
    return dns_answer_failure(DNS_OVERLOADED);
}

/* Takes the last term off the record if it is of `kind`. */
static const struct spf_term *take_last(struct spf_record *record, enum spf_term_kind kind)
{
    return record->count > 0 && record->terms[record->count - 1].kind == kind
               ? &record->terms[--record->count]
               : NULL;
}

bool spf_record_of(const struct dns_answer *answer, struct spf_record *record)
{
    const struct stored_record *stored = answer->parsed;
    if (stored == NULL)
        return false;
    *record =
        (struct spf_record){.text = {answer->records.ptr + stored->text_offset, stored->text_len},
                            .is_one_of_several = stored->is_one_of_several,
                            .count = stored->count,
                            .terms = stored->terms};
    record->invalid = take_last(record, TERM_INVALID);
    record->exp = take_last(record, TERM_EXP);
    record->redirect = take_last(record, TERM_REDIRECT);
    return true;
}

struct span spf_term_text(const struct spf_record *record, const struct spf_term *term)
{
    return span_skip(span_head(record->text, term->end), term->start);
}

struct span spf_term_spec(const struct spf_record *record, const struct spf_term *term)
{
    return span_skip(span_head(record->text, term->spec_end), term->spec_start);
}

struct span spf_without_qualifier(struct span text)
{
    const bool has_qualifier = text.len > 0 && is_one_of(text.ptr[0], "+-~?");
    return has_qualifier ? span_skip(text, 1) : text;
}

bool spf_term_is_mechanism(const struct spf_term *term)
{
    return term->kind < SPF_MECHANISM_COUNT;
}

bool spf_term_is_wide(const struct spf_term *term, enum ip_family family)
{
    const unsigned shortest_usual_prefix = family == IP_V4 ? 8 : 16;
    if (term->kind == TERM_IP4 || term->kind == TERM_IP6)
        return term->network.address.family == family &&
               term->network.prefix < shortest_usual_prefix;
    if (term->kind == TERM_A || term->kind == TERM_MX)
        return term->prefixes[family] < shortest_usual_prefix;
    return term->kind == TERM_ALL;
}

bool spf_term_asks_dns(const struct spf_term *term)
{
    return term->kind <= TERM_REDIRECT && term->kind != TERM_ALL && term->kind != TERM_IP4 &&
           term->kind != TERM_IP6;
}
