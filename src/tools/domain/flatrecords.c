#include "tools/domain/flatrecords.h"

#include "lib/spf/record.h"
#include "lib/util/escape.h"
#include "tools/domain/bounds.h"

#include <zlib.h>

#define VERSION_TAG "v=spf1"
#define REDIRECT " redirect="

struct splitter {
    const struct spf_flat_terms *terms;
    struct arena *arena;
    size_t next_term;
    bool is_at_domain; /* The record that is being filled is the domain's own. */
};

static struct span spelling(const struct splitter *splitter, size_t index)
{
    const struct spf_flat_term *term = &splitter->terms->items[index];
    return splitter->is_at_domain ? term->at_domain : term->anywhere;
}

/* Returns the size of a TXT answer at `name` whose record has no mechanism. */
static size_t empty_size(const struct splitter *splitter, struct span name)
{
    const struct span explanation = splitter->terms->explanation;
    return name.len + SPAN(VERSION_TAG).len + (explanation.len > 0 ? 1 + explanation.len : 0);
}

/* Counts the next terms that fit into an answer that already has `size` bytes. */
static size_t count_fitting(const struct splitter *splitter, size_t size)
{
    size_t end = splitter->next_term;
    for (; end < splitter->terms->count; end++) {
        size += 1 + spelling(splitter, end).len;
        if (size > SPF_LARGE_ANSWER)
            break;
    }
    return end - splitter->next_term;
}

/*
 * Returns a record with as many terms as fit into an answer that already has `size` bytes. If terms
 * are left over, the record redirects to `next_name`.
 */
static struct span fill_record(struct splitter *splitter, size_t size, struct span next_name)
{
    const size_t remaining = splitter->terms->count - splitter->next_term;
    const bool is_last = count_fitting(splitter, size) == remaining;
    const size_t count =
        is_last ? remaining : count_fitting(splitter, size + SPAN(REDIRECT).len + next_name.len);
    struct strbuf text = strbuf_growing(SPF_RECORD_MAX);
    strbuf_adds(&text, VERSION_TAG);
    for (size_t i = 0; i < count; i++)
        strbuf_addf(&text, " %.*s", SPAN_ARG(spelling(splitter, splitter->next_term + i)));
    splitter->next_term += count;
    if (!is_last)
        strbuf_addf(&text, REDIRECT "%.*s", SPAN_ARG(next_name));
    if (splitter->terms->explanation.len > 0)
        strbuf_addf(&text, " %.*s", SPAN_ARG(splitter->terms->explanation));
    const struct span copy = arena_copy(splitter->arena, strbuf_span(&text));
    splitter->arena->failed |= text.overflow;
    strbuf_free(&text);
    return copy;
}

static uLong add_to_checksum(uLong checksum, struct span text)
{
    return text.len > 0 ? crc32(checksum, (const Bytef *)text.ptr, (uInt)text.len) : checksum;
}

/*
 * The names of the further records change with their content. New records can therefore be
 * published beside the old records until the old ones expire.
 */
static struct span further_name(struct arena *arena, size_t number, uLong checksum,
                                struct span domain)
{
    return span_of(
        arena_printf(arena, "_spf%zu-%04lx.%.*s", number, checksum & 0xffff, SPAN_ARG(domain)));
}

/* Returns the checksum of all that the further records will hold. */
static uLong checksum_of_rest(const struct splitter *splitter, size_t first)
{
    uLong checksum = add_to_checksum(0, splitter->terms->explanation);
    for (size_t i = first; i < splitter->terms->count; i++)
        checksum = add_to_checksum(add_to_checksum(checksum, SPAN(" ")),
                                   splitter->terms->items[i].anywhere);
    return checksum;
}

static const char *check_further_terms(const struct splitter *splitter, struct span name)
{
    const struct spf_flat_terms *terms = splitter->terms;
    if (splitter->next_term < terms->count && name.len > DNS_NAME_MAX)
        return "it needs further records, and the domain's name is too long to put them below it";
    for (size_t i = splitter->next_term; i < terms->count; i++)
        if (terms->items[i].needs_domain)
            return arena_printf(splitter->arena,
                                "%s does not fit into the domain's own record, and %%{p} would "
                                "mean something else in a further record",
                                SHOWN(terms->items[i].at_domain));
    return NULL;
}

const char *spf_split_into_records(const struct spf_flat_terms *terms, struct span domain,
                                   size_t other_txt_size, struct arena *arena,
                                   struct spf_flat_records *records)
{
    struct splitter splitter = {.terms = terms, .arena = arena, .is_at_domain = true};
    const size_t redirect = SPAN(REDIRECT).len + further_name(arena, 1, 0, domain).len;
    size_t size = empty_size(&splitter, domain) + other_txt_size;
    if (size + redirect > SPF_LARGE_ANSWER && count_fitting(&splitter, size) < terms->count)
        size -= other_txt_size;
    const uLong checksum = checksum_of_rest(&splitter, count_fitting(&splitter, size + redirect));
    struct span name = domain;
    *records = (struct spf_flat_records){0};
    do {
        const size_t first = splitter.next_term;
        const struct span next_name = further_name(arena, records->count + 1, checksum, domain);
        records->items =
            arena_extend(arena, records->items, records->count, sizeof *records->items);
        if (arena->failed)
            return "out of memory";
        records->items[records->count++] =
            (struct spf_flat_record){name, fill_record(&splitter, size, next_name)};
        const char *obstacle =
            splitter.is_at_domain ? check_further_terms(&splitter, next_name) : NULL;
        if (obstacle != NULL)
            return obstacle;
        if (splitter.next_term == first && !splitter.is_at_domain)
            return arena_printf(
                arena, "%s, with the record's name%s, is too long for a record of %d bytes",
                SHOWN(terms->items[first].anywhere),
                terms->explanation.len > 0 ? " and the exp term" : "", SPF_LARGE_ANSWER);
        splitter.is_at_domain = false;
        name = next_name;
        size = empty_size(&splitter, name);
    } while (splitter.next_term < terms->count);
    return NULL;
}

static void add_escaped(struct strbuf *out, struct span text, const char *special)
{
    for (size_t i = 0; i < text.len; i++) {
        const char c = text.ptr[i];
        if (!is_printable(c))
            strbuf_addf(out, "\\%03d", (unsigned char)c);
        else if (is_one_of(c, special))
            strbuf_addf(out, "\\%c", c);
        else
            strbuf_addc(out, c);
    }
}

void spf_add_strings(struct strbuf *out, struct span record)
{
    do {
        struct span string = span_head(record, DNS_STRING_MAX);
        if (string.len < record.len)
            string = span_head(string, span_find_last(string, ' ') + 1);
        strbuf_addc(out, '"');
        add_escaped(out, string, "\"\\");
        record = span_skip(record, string.len);
        strbuf_adds(out, record.len > 0 ? "\" " : "\"");
    } while (record.len > 0);
}

void spf_add_owner_name(struct strbuf *out, struct span name)
{
    add_escaped(out, name, "\"\\ ;()$@");
    strbuf_addc(out, '.');
}
