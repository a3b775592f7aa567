#include "tools/domain/mend.h"

#include "lib/spf/fault.h"
#include "lib/util/escape.h"
#include "lib/util/suggest.h"

#include <stdlib.h>

/* These limits bound the work. Longer terms and further typos get only a general cure. */
enum { MAX_MENDED_TERM = 300, MAX_MENDS = 50 };

struct mender {
    const struct spf_node *node;
    struct arena *arena;
};

/*
 * Returns the number of terms in `text` if all are safe, and otherwise 0. A safe term is a valid
 * mechanism or a known modifier, and does not pass every client.
 */
static size_t count_safe_terms(struct span text)
{
    char storage[2 * MAX_MENDED_TERM + 16];
    struct strbuf whole = STRBUF_ON(storage);
    strbuf_adds(&whole, "v=spf1 ");
    strbuf_add(&whole, text);
    struct spf_record *record = whole.overflow ? NULL : spf_record_parse(strbuf_span(&whole));
    size_t count = record != NULL ? record->count : 0;
    for (size_t i = 0; record != NULL && i < record->count; i++) {
        const struct spf_term *term = &record->terms[i];
        const bool matches_all = term->kind == TERM_ALL ||
                                 (term->kind == TERM_EXISTS && (term->uses & USES_SENDER) == 0);
        if (term->kind >= TERM_UNKNOWN_MODIFIER || (matches_all && term->qualifier == SPF_PASS))
            count = 0;
    }
    free(record);
    return count;
}

static bool is_safe(const char *text)
{
    return text != NULL && count_safe_terms(span_of(text)) > 0;
}

static struct span text_of(const struct mender *mender, const struct spf_term *term)
{
    return spf_term_text(mender->node->record, term);
}

/* Undoes the typography and punctuation that a word processor or a web form brings in. */
static const char *without_typography(const struct mender *mender, struct span text)
{
    char storage[MAX_MENDED_TERM + 1];
    struct strbuf plain = STRBUF_ON(storage);
    if (is_one_of(text.ptr[0], ",;"))
        return NULL; /* The comma or semicolon may be a mistyped qualifier. */
    while (text.len > 0) {
        uint32_t c = UINT32_MAX;
        const size_t len = utf8_decode(text, &c);
        if ((c >= 0x2010 && c <= 0x2015) || c == 0x2212)
            strbuf_addc(&plain, '-');
        else if (c == 0xa0 || c == 0x202f || c == '\t' || c == '\n' || c == '\r' || c == ',' ||
                 c == ';')
            strbuf_addc(&plain, ' ');
        else if (c != '"' && c != 0xfeff && !(c >= 0x2018 && c <= 0x201f) &&
                 !(c >= 0x200b && c <= 0x200d))
            strbuf_add(&plain, span_head(text, 1));
        text = span_skip(text, len > 0 ? len : 1);
    }
    return arena_copy(mender->arena, span_trim(strbuf_span(&plain))).ptr;
}

/*
 * Returns the name that was probably meant, or NULL. A stray letter before a valid name is not
 * mended, because it may stand for any qualifier. Short names are too alike to be guessed from
 * their spelling.
 */
static const char *meant_name(struct span name, struct span value)
{
    static const char *const long_names[] = {"include", "exists", "redirect"};
    struct ip_network network;
    const bool is_address = ip_parse_network(value, &network);
    if (span_index_nocase(span_skip(name, 1), spf_mechanism_names, SPF_MECHANISM_COUNT) >= 0)
        return NULL;
    if (is_address && name.len > SPAN("include").len)
        return NULL;
    if (is_address)
        return network.address.family == IP_V4 ? "ip4" : "ip6";
    if (span_is_nocase(name, "ip4") || span_is_nocase(name, "ip6"))
        return value.len > 0 && is_alpha(value.ptr[0]) && !span_has_any(value, ":/") ? "a" : NULL;
    if (span_is_nocase(name, "exp"))
        return "exp";
    if (value.len == 0)
        /* Only the first name, all, is tried. */
        return suggest_among(name, spf_mechanism_names, 1);
    const char *nearest =
        name.len >= 5 ? suggest_among(name, long_names, COUNT_OF(long_names)) : NULL;
    return nearest != NULL && name.len <= span_of(nearest).len + 1 ? nearest : NULL;
}

static const char *respelled(const struct mender *mender, struct span text)
{
    struct span value = spf_without_qualifier(text);
    const struct span qualifier = span_head(text, text.len - value.len);
    struct ip_network network;
    const bool is_bare_address =
        !span_starts_nocase(value, "ip") && ip_parse_network(value, &network);
    const struct span name =
        is_bare_address ? SPAN("") : span_head(value, span_run(value, is_alnum));
    if (!is_bare_address && name.len < value.len && !is_one_of(value.ptr[name.len], ":=;"))
        return NULL;
    value = is_bare_address ? value : span_skip(value, name.len + 1);
    const char *meant = span_has(value, '[') ? NULL : meant_name(name, value);
    /* A semicolon after a wrong name may stand for a letter of that name. */
    if (meant == NULL || (span_has(text, ';') && !span_is_nocase(name, meant)))
        return NULL;
    const bool is_modifier = span_is(span_of(meant), "redirect") || span_is(span_of(meant), "exp");
    const char *separator = is_modifier ? "=" : ":";
    if (value.len == 0)
        separator = "";
    return arena_printf(mender->arena, "%.*s%s%s%.*s", SPAN_ARG(qualifier), meant, separator,
                        SPAN_ARG(value));
}

/*
 * Finds the one place where a space was lost between two terms. A bare a, mx or ptr does not count
 * as the second term, because it is too short to tell from a typo in a name or an address.
 */
static const char *split_in_two(const struct mender *mender, struct span text)
{
    const char *found = NULL;
    for (size_t at = 2; at + 2 < text.len; at++) {
        const struct span right = span_skip(text, at);
        const bool is_bare = !span_has_any(right, ":=") && !is_one_of(right.ptr[0], "+-~?");
        if (is_bare || count_safe_terms(span_head(text, at)) != 1 || count_safe_terms(right) != 1)
            continue;
        if (found != NULL)
            return NULL;
        found = arena_printf(mender->arena, "%.*s %.*s", (int)at, text.ptr, SPAN_ARG(right));
    }
    return found;
}

/* Whether the first word is a bare mechanism, and the second is its value without the colon. */
static bool lacks_colon(const struct mender *mender, const struct spf_term *left)
{
    return left->kind == TERM_INVALID && !is_one_of(text_of(mender, left + 1).ptr[0], ":=") &&
           span_index_nocase(spf_without_qualifier(text_of(mender, left)), spf_mechanism_names,
                             SPF_MECHANISM_COUNT) >= 0;
}

/* Whether the second word can only continue the first, and cannot start a term of its own. */
static bool continues(struct span first, struct span second)
{
    const bool ends_prefix_length = span_has(first, '/') && span_all(second, is_digit);
    return ends_prefix_length || is_one_of(second.ptr[0], "/.:=");
}

/* Whether the first word is the start of a term, and needs the second word to be complete. */
static bool is_unfinished(const struct mender *mender, const struct spf_term *left)
{
    const struct spf_term *right = left + 1;
    const struct span first = text_of(mender, left);
    if (left->kind != TERM_INVALID)
        return false;
    if (is_one_of(first.ptr[first.len - 1], "+-~?:=./"))
        return true;
    /* A single stray character may be anything, unless a value shows which term it starts. */
    return right->kind == TERM_INVALID && (first.len > 1 || span_has(text_of(mender, right), ':'));
}

/* Joins the word `left` and the next word into one term. Returns NULL unless that is certain. */
static const char *joined(const struct mender *mender, const struct spf_term *left)
{
    const struct span first = text_of(mender, left);
    const struct span second = text_of(mender, left + 1);
    const struct span with_colon = arena_join(mender->arena, first, SPAN(":"), second);
    if (lacks_colon(mender, left))
        return count_safe_terms(with_colon) == 1 ? with_colon.ptr : NULL;
    /* Within an IPv6 address, the space may also stand for a colon. */
    if (span_starts_nocase(spf_without_qualifier(first), "ip6:") &&
        count_safe_terms(with_colon) == 1)
        return NULL;
    const struct span text = arena_join(mender->arena, first, SPAN(""), second);
    const bool is_certain = span_is_nocase(span_skip(text, 1), "all") || continues(first, second) ||
                            is_unfinished(mender, left);
    return is_certain && count_safe_terms(text) == 1 ? text.ptr : NULL;
}

static struct spf_mend mend_term(const struct mender *mender, const struct spf_term *term,
                                 const struct spf_term *earliest)
{
    const struct spf_record *record = mender->node->record;
    const struct span text = text_of(mender, term);
    const char *mended = without_typography(mender, text);
    if (term->kind == TERM_INVALID && term->fault != FAULT_REPEATED_MODIFIER && is_safe(mended))
        return (struct spf_mend){term, term, mended,
                                 arena_printf(mender->arena, "Write %s instead.", mended)};
    const char *spelled = respelled(mender, text);
    if (term->kind == TERM_INVALID && term > earliest &&
        (mended = joined(mender, term - 1)) != NULL)
        return (struct spf_mend){
            term - 1, term, mended,
            arena_printf(mender->arena, "Remove the space: write %s.", mended)};
    if (term->kind == TERM_INVALID && term + 1 < record->terms + record->count &&
        (mended = joined(mender, term)) != NULL && !is_safe(spelled))
        return (struct spf_mend){
            term, term + 1, mended,
            arena_printf(mender->arena, "Remove the space: write %s.", mended)};
    if ((mended = split_in_two(mender, text)) != NULL)
        return (struct spf_mend){
            term, term, mended,
            arena_printf(mender->arena, "A space is missing: write %s.", mended)};
    if (is_safe(spelled) && !span_is_nocase(text, spelled))
        return (struct spf_mend){term, term, spelled,
                                 arena_printf(mender->arena, "Write %s instead.", spelled)};
    return (struct spf_mend){term, term, NULL, NULL};
}

/*
 * Even a valid term is suspect if it is an unknown modifier, or if its target does not exist or has
 * no SPF record.
 */
static bool is_suspect(const struct spf_node *node, const struct spf_term *term)
{
    if (term->kind == TERM_INVALID || term->kind == TERM_UNKNOWN_MODIFIER)
        return true;
    for (size_t i = 0; i < node->count && spf_term_asks_dns(term); i++)
        if (node->branches[i].term == term)
            return node->branches[i].is_dangling || (node->branches[i].child != NULL &&
                                                     node->branches[i].child->state == NODE_ABSENT);
    return false;
}

static const char *mended_record(const struct mender *mender, const struct spf_mends *mends)
{
    const struct span original = mender->node->record->text;
    struct strbuf text = strbuf_growing(SPF_RECORD_MAX);
    size_t copied = 0;
    bool is_certain = mends->count > 0;
    for (const struct spf_mend *mend = mends->items;
         is_certain && mend < mends->items + mends->count; mend++) {
        is_certain = mend->text != NULL;
        strbuf_add(&text, span_skip(span_head(original, mend->first->start), copied));
        strbuf_add(&text, span_of(mend->text));
        copied = mend->last->end;
    }
    strbuf_add(&text, span_skip(original, copied));
    struct spf_record *record =
        is_certain && !text.overflow ? spf_record_parse(strbuf_span(&text)) : NULL;
    const char *whole = record != NULL && record->invalid == NULL
                            ? arena_copy(mender->arena, strbuf_span(&text)).ptr
                            : NULL;
    free(record);
    strbuf_free(&text);
    return whole;
}

struct spf_mends spf_mend(const struct spf_node *node, struct arena *arena)
{
    const struct mender mender = {node, arena};
    /* The first term that no mend covers yet. */
    const struct spf_term *earliest = node->record->terms;
    /* A NUL in the record would cut the text of a mend short. */
    const bool has_nul = span_has(node->record->text, '\0');
    struct spf_mends mends = {0};
    for (const struct spf_term *term = earliest;
         term < node->record->terms + node->record->count && mends.count < MAX_MENDS; term++) {
        if (!is_suspect(node, term))
            continue;
        struct spf_mend mend = !has_nul && term->end - term->start <= MAX_MENDED_TERM
                                   ? mend_term(&mender, term, earliest)
                                   : (struct spf_mend){term, term, NULL, NULL};
        struct spf_mend *before = mends.count > 0 ? &mends.items[mends.count - 1] : NULL;
        if (before != NULL && before->text == NULL && before->last == term - 1 &&
            term->kind == TERM_INVALID) {
            /* This word is probably the rest of the previous typo, and not a term of its own. */
            before->last = term;
            earliest = term + 1;
            continue;
        }
        struct spf_mend *all = mend.text != NULL || term->kind == TERM_INVALID
                                   ? arena_extend(arena, mends.items, mends.count, sizeof mend)
                                   : NULL;
        if (all == NULL)
            continue;
        mend.cure = mend.cure != NULL ? mend.cure : spf_fault_cure(term);
        all[mends.count++] = mend;
        mends.items = all;
        term = mend.last;
        earliest = term + 1;
    }
    mends.record = mended_record(&mender, &mends);
    return mends;
}

const struct spf_mend *spf_mend_of(const struct spf_mends *mends, const struct spf_term *term)
{
    for (size_t i = 0; i < mends->count; i++)
        if (term >= mends->items[i].first && term <= mends->items[i].last)
            return &mends->items[i];
    return NULL;
}
