#include "lib/dns/zone/zonefile.h"

#include "lib/util/duration.h"
#include "lib/util/ip.h"

#include <ldns/ldns.h>

enum { DEFAULT_TTL = 3600, MAX_GENERATED = 1 << 20, MAX_GENERATED_TEXT = 1024 };

struct parser {
    struct span rest;
    unsigned line;
    unsigned depth; /* The number of open parentheses. */
    const char *mistake;
    struct dns_wire_name origin;
    struct dns_wire_name owner; /* The owner of the last record. Empty before the first. */
    uint32_t default_ttl;
    bool has_ttl_line;
    unsigned generated;
    struct strbuf data;
    zonefile_record_handler *on_record;
    void *context;
};

static bool fail(struct parser *parser, const char *mistake)
{
    parser->mistake = parser->mistake != NULL ? parser->mistake : mistake;
    return false;
}

/* Returns false at the end of the entry. An entry ends at a line end outside parentheses. */
static bool skip_to_word(struct parser *parser)
{
    for (; parser->rest.len > 0; parser->rest = span_skip(parser->rest, 1)) {
        if (parser->rest.ptr[0] == ';')
            parser->rest = span_skip(parser->rest, span_find(parser->rest, '\n'));
        char c = '\n';
        if (parser->rest.len > 0)
            c = parser->rest.ptr[0];
        if (c == '\n' && parser->depth == 0)
            return false;
        if (c == ')' && parser->depth == 0)
            return fail(parser, "a closing parenthesis has no opening one");
        if (!is_space(c) && c != '(' && c != ')')
            return true;
        if (c == '\n' && parser->rest.len > 1)
            parser->line++;
        if (c == '(')
            parser->depth++;
        else if (c == ')')
            parser->depth--;
    }
    return parser->depth > 0 && fail(parser, "a parenthesis is never closed");
}

/* Takes the next word. The word loses its quotes but keeps its escapes. */
static bool next_word(struct parser *parser, struct span *word)
{
    if (parser->mistake != NULL || !skip_to_word(parser))
        return false;
    const bool quoted = span_take(&parser->rest, "\"");
    const struct span rest = parser->rest;
    size_t len = 0;
    while (len < rest.len && !is_one_of(rest.ptr[len], quoted ? "\"\n" : " \t\n;()\""))
        len += rest.ptr[len] == '\\' ? 2 : 1;
    *word = span_head(rest, len);
    parser->rest = span_skip(rest, len);
    return !quoted || span_take(&parser->rest, "\"") || fail(parser, "a quote is never closed");
}

static char take_byte(struct parser *parser, struct span *text)
{
    uint64_t byte = 0;
    const bool by_number = span_take(text, "\\") && text->len > 0 && is_digit(text->ptr[0]);
    if (by_number && (text->len < 3 || !span_to_number(span_head(*text, 3), UINT8_MAX, &byte)))
        fail(parser, "an escape must have three digits, from 000 to 255");
    if (!by_number && text->len > 0)
        byte = (uint8_t)text->ptr[0];
    *text = span_skip(*text, by_number ? 3 : 1);
    return (char)byte;
}

static struct span span_of_name(const struct dns_wire_name *name)
{
    return (struct span){(const char *)name->bytes, name->len};
}

static bool parse_name(struct parser *parser, struct span text, struct dns_wire_name *name)
{
    char storage[DNS_WIRE_NAME_MAX + 1];
    struct strbuf wire = STRBUF_ON(storage);
    bool is_absolute = span_is(text, ".");
    if (is_absolute || span_is(text, "@"))
        text = SPAN("");
    while (text.len > 0 && !wire.overflow) {
        const size_t start = wire.len;
        strbuf_addc(&wire, 0);
        while (text.len > 0 && text.ptr[0] != '.')
            strbuf_addc(&wire, to_lower(take_byte(parser, &text)));
        if (wire.len <= start + 1 || wire.len > start + 1 + DNS_LABEL_MAX)
            return fail(parser, "a name has an empty label, or one of more than 63 characters");
        storage[start] = (char)(wire.len - start - 1);
        is_absolute = span_take(&text, ".");
    }
    strbuf_add(&wire, is_absolute ? SPAN("\0") : span_of_name(&parser->origin));
    for (name->len = 0; name->len < wire.len; name->len++)
        name->bytes[name->len] = (uint8_t)storage[name->len];
    return !wire.overflow || fail(parser, "a name is longer than 253 characters");
}

static bool parse_ttl(struct span text, uint32_t *ttl)
{
    if (!duration_parse(text, ttl))
        return false;
    if (*ttl > INT32_MAX)
        *ttl = INT32_MAX;
    return true;
}

/* Reads the TTL and the class, which may come in either order or not at all, and the type. */
static bool read_type(struct parser *parser, struct zonefile_record *record)
{
    static const char *const other_classes[] = {"CH", "HS", "CS"};
    char storage[16];
    struct strbuf name = STRBUF_ON(storage);
    struct span word;
    record->ttl = parser->default_ttl;
    do
        if (!next_word(parser, &word))
            return fail(parser, "the record's type is missing");
    while (span_is_nocase(word, "IN") || span_is_nocase(word, "CLASS1") ||
           parse_ttl(word, &record->ttl));
    if (!parser->has_ttl_line)
        parser->default_ttl = record->ttl;
    if (span_index_nocase(word, other_classes, COUNT_OF(other_classes)) >= 0)
        return fail(parser, "only the class IN is supported");
    strbuf_add(&name, word);
    record->type = name.overflow ? 0 : ldns_get_rr_type_by_name(storage);
    return record->type != 0 || fail(parser, "the record's type is not known");
}

static void add_strings(struct parser *parser, struct span word)
{
    do {
        const size_t start = parser->data.len;
        strbuf_addc(&parser->data, 0);
        while (word.len > 0)
            strbuf_addc(&parser->data, take_byte(parser, &word));
        if (parser->data.overflow || parser->data.len - start - 1 > DNS_STRING_MAX)
            fail(parser,
                 parser->data.overflow
                     ? "the record is longer than 65535 bytes"
                     : "a string is longer than 255 bytes; split it into several, each in quotes");
        else
            parser->data.data[start] = (char)(parser->data.len - start - 1);
    } while (next_word(parser, &word));
}

/* RFC 3597: generic data is a length and then hexadecimal digits. */
static bool add_generic_data(struct parser *parser)
{
    struct span word;
    uint64_t length;
    uint32_t byte;
    if (!next_word(parser, &word) || !span_to_number(word, UINT16_MAX, &length))
        return false;
    while (next_word(parser, &word)) {
        for (; word.len >= 2 && span_to_hex(span_head(word, 2), &byte); word = span_skip(word, 2))
            strbuf_addc(&parser->data, (char)byte);
        if (word.len > 0)
            return false;
    }
    return parser->data.len == length;
}

static bool add_data(struct parser *parser, unsigned type, struct span word)
{
    struct dns_wire_name name;
    struct ip address;
    uint64_t preference;
    /* The type precedes the word, so ptr[-1] is valid. */
    if (span_is(word, "\\#") && word.ptr[-1] != '"')
        return add_generic_data(parser);
    if (type == DNS_TXT || type == DNS_SPF) {
        add_strings(parser, word);
        return true;
    }
    if (type == DNS_A || type == DNS_AAAA) {
        const bool valid = ip_parse_as(word, type == DNS_A ? IP_V4 : IP_V6, &address);
        strbuf_add(&parser->data,
                   (struct span){(const char *)address.bytes, valid ? ip_bits(&address) / 8 : 0});
        return valid;
    }
    if (type == DNS_MX) {
        if (!span_to_number(word, UINT16_MAX, &preference) || !next_word(parser, &word))
            return false;
        strbuf_add(&parser->data,
                   (struct span){(const char[]){(char)(preference >> 8), (char)preference}, 2});
    }
    if (!parse_name(parser, word, &name))
        return false;
    strbuf_add(&parser->data, span_of_name(&name));
    return true;
}

static void read_data(struct parser *parser, struct zonefile_record record)
{
    const unsigned type = record.type;
    const bool is_served = type == DNS_A || type == DNS_AAAA || type == DNS_CNAME ||
                           type == DNS_DNAME || type == DNS_MX || type == DNS_PTR ||
                           type == DNS_TXT || type == DNS_SPF;
    struct span word;
    strbuf_rewind(&parser->data, 0);
    if (is_served &&
        (!next_word(parser, &word) || !add_data(parser, type, word) || next_word(parser, &word)))
        fail(parser, "the record's data is not valid for its type");
    while (next_word(parser, &word))
        continue;
    record.owner = span_of_name(&parser->owner);
    record.data = strbuf_span(&parser->data);
    if (parser->mistake == NULL)
        parser->mistake = parser->on_record(parser->context, &record);
}

/* Adds the nibbles of `value`, lowest first, with dots between. The dots count towards `width`. */
static void add_nibbles(struct strbuf *out, uint64_t value, uint64_t width)
{
    for (uint64_t written = 0; written == 0 || written < width || value > 0; written++) {
        if (written % 2 == 1) {
            strbuf_addc(out, '.');
        } else {
            strbuf_addc(out, "0123456789abcdef"[value & 0xf]);
            value >>= 4;
        }
    }
}

/* `form` is OFFSET[,WIDTH[,BASE]]. */
static void add_counter(struct parser *parser, struct strbuf *out, uint64_t counter,
                        struct span form)
{
    struct span offset_text = span_cut(&form, ',');
    const struct span width_text = span_cut(&form, ',');
    span_take(&offset_text, "+");
    const bool is_negative = span_take(&offset_text, "-");
    uint64_t offset = 0;
    uint64_t width = 0;
    if (!span_to_number(offset_text, is_negative ? counter : UINT32_MAX, &offset) ||
        (width_text.len > 0 && !span_to_number(width_text, DNS_STRING_MAX, &width)) ||
        form.len > 1 || (form.len == 1 && !is_one_of(form.ptr[0], "doxXnN")))
        fail(parser, "$GENERATE has a modifier that is not ${OFFSET,WIDTH,BASE}");
    unsigned long long value = is_negative ? counter - offset : counter + offset;
    if (form.len == 0 || form.ptr[0] == 'd' || form.ptr[0] == 'o') {
        strbuf_addf(out, span_is(form, "o") ? "%0*llo" : "%0*llu", (int)width, value);
    } else if (to_lower(form.ptr[0]) == 'x') {
        strbuf_addf(out, span_is(form, "x") ? "%0*llx" : "%0*llX", (int)width, value);
    } else {
        add_nibbles(out, value, width);
    }
}

static struct span substitute(struct parser *parser, struct span text, uint64_t counter,
                              struct strbuf *out)
{
    while (text.len > 0) {
        if (span_take(&text, "$$") || span_take(&text, "\\$")) {
            strbuf_addc(out, '$');
        } else if (span_take(&text, "$")) {
            add_counter(parser, out, counter,
                        span_take(&text, "{") ? span_cut(&text, '}') : SPAN("0"));
        } else {
            if (span_starts(text, "\\\""))
                text = span_skip(text, 1);
            strbuf_add(out, span_head(text, 1));
            text = span_skip(text, 1);
        }
    }
    if (out->overflow)
        fail(parser, "$GENERATE makes too long a record");
    return strbuf_span(out);
}

/* $GENERATE FIRST-LAST[/STEP] OWNER [TTL] [CLASS] TYPE DATA */
static void generate(struct parser *parser)
{
    struct zonefile_record record;
    struct span range;
    struct span owner;
    struct span data;
    uint64_t counter;
    uint64_t last;
    uint64_t step = 1;
    const struct dns_wire_name previous_owner = parser->owner;
    if (!next_word(parser, &range) || !next_word(parser, &owner) || !read_type(parser, &record) ||
        !next_word(parser, &data) || !span_to_number(span_cut(&range, '-'), INT32_MAX, &counter) ||
        !span_to_number(span_cut(&range, '/'), INT32_MAX, &last) ||
        (range.len > 0 && !span_to_number(range, INT32_MAX, &step)) || step == 0 ||
        last < counter) {
        fail(parser, "write $GENERATE FIRST-LAST OWNER TYPE DATA");
        return;
    }
    const struct parser outer = *parser;
    for (; counter <= last && parser->mistake == NULL; counter += step) {
        char storage[2][MAX_GENERATED_TEXT];
        struct strbuf texts[] = {STRBUF_ON(storage[0]), STRBUF_ON(storage[1])};
        if (++parser->generated > MAX_GENERATED)
            fail(parser, "$GENERATE makes more than a million records");
        parse_name(parser, substitute(parser, owner, counter, &texts[0]), &parser->owner);
        parser->rest = substitute(parser, data, counter, &texts[1]);
        parser->depth = 0;
        read_data(parser, record);
    }
    parser->rest = outer.rest;
    parser->depth = outer.depth;
    parser->owner = previous_owner;
}

static void read_directive(struct parser *parser, struct span name)
{
    struct span word;
    if (span_is_nocase(name, "$GENERATE")) {
        generate(parser);
    } else if (span_is_nocase(name, "$ORIGIN")) {
        if (!next_word(parser, &word) || !parse_name(parser, word, &parser->origin))
            fail(parser, "$ORIGIN needs a name");
    } else if (span_is_nocase(name, "$TTL")) {
        parser->has_ttl_line = true;
        if (!next_word(parser, &word) || !parse_ttl(word, &parser->default_ttl))
            fail(parser, "$TTL needs a time, such as 3600 or 1h");
    } else {
        fail(parser, span_is_nocase(name, "$INCLUDE") ? "$INCLUDE is not supported; join the files"
                                                      : "the directive is not known");
    }
    if (next_word(parser, &word))
        fail(parser,
             "there is more on this line than the directive takes; put data with blanks in quotes");
}

static void read_entry(struct parser *parser)
{
    const bool has_owner = !is_space(parser->rest.ptr[0]);
    struct zonefile_record record;
    struct span word = SPAN("");
    if (!skip_to_word(parser) || (has_owner && !next_word(parser, &word)))
        return;
    if (span_starts(word, "$"))
        read_directive(parser, word);
    else if (!has_owner && parser->owner.len == 0)
        fail(parser, "the first record has no name; remove the blanks before it");
    else if ((!has_owner || parse_name(parser, word, &parser->owner)) && read_type(parser, &record))
        read_data(parser, record);
}

const char *zonefile_read(struct span text, struct span origin, zonefile_record_handler *on_record,
                          void *context, unsigned *line)
{
    struct parser parser = {.rest = text,
                            .origin.len = 1,
                            .default_ttl = DEFAULT_TTL,
                            .data = strbuf_growing(UINT16_MAX),
                            .on_record = on_record,
                            .context = context};
    if (origin.len > 0)
        parse_name(&parser, origin, &parser.origin);
    while (parser.rest.len > 0 && parser.mistake == NULL) {
        parser.line++;
        read_entry(&parser);
        span_take(&parser.rest, "\n");
    }
    strbuf_free(&parser.data);
    *line = parser.line;
    return parser.mistake;
}
