/* Which incoming Authentication-Results bear our identifier. */
#include "notation.h"
#include "unit.h"

#include "lib/mail/authres.h"

#define OURS "mx.xn--bcher-kva.example"
#define FOUR_WORDS "\u00e9 \u00e9 \u00e9 \u00e9 "
#define SIXTEEN_WORDS FOUR_WORDS FOUR_WORDS FOUR_WORDS FOUR_WORDS

static const struct {
    const char *value;
    bool ours;
} identifiers[] = {
    {OURS "; spf=pass", true},
    {OURS, true},
    {"\n\t MX.XN--BCHER-KVA.Example.;spf=pass", true},
    {"mx.b\303\274cher.example; none", true},
    {"\"" OURS "\"; spf=pass", true},
    {"\"m\\x.xn--bcher-kva.example\"; spf=pass", true},
    {"(a (nested\\)); comment) " OURS " (more) 1; spf=pass", true},
    {"mx . xn--bcher-kva(c).\n example; spf=pass", true},
    {OURS "/4Xy12; spf=pass", true},
    {"=?utf-8?q?mx.xn--bcher-kva.example=3B?=", true},
    {"other.example; spf=pass smtp.mailfrom=" OURS, false},
    {"other.example (" OURS "); none", false},
    {"a" OURS "; none", false},
    {"sub." OURS "; none", false},
    {OURS ".evil.example; none", false},
    {OURS "s; none", false},
    {"", false},
    {"((((", false},

    /* The identifier ends at the first semicolon that is neither quoted nor escaped. */
    {"; " OURS, false},
    {"\"\"; " OURS, false},
    {"\";" OURS "\"; none", true},
    {"\"\\\";" OURS "\"; none", true},
    {"\\;" OURS "; none", true},
    {"\"(" OURS ")\"; none", true},

    /* Text that is too much to convert is taken for a forgery. Plain ASCII needs no conversion. */
    {SIXTEEN_WORDS SIXTEEN_WORDS SIXTEEN_WORDS SIXTEEN_WORDS "; none", false},
    {SIXTEEN_WORDS SIXTEEN_WORDS SIXTEEN_WORDS SIXTEEN_WORDS "\u00e9; none", true},
    {OURS "x \u00e9 x*1022; none", true},
    {OURS "xx \u00e9 x*1022; none", false},
    {"a b c d e f g h i j k l m n o p q r s t; none", false},
    {"\u00e9 x*1021; none", false},
    {"\u00e9 x*1022; none", true},
    {"x*2000; none", false},
    {"x*2000 \u00e9; none", false},
};

START_TEST(our_identifier_is_known_in_any_spelling)
{
    /* The letter after the value is no part of it, and must not be read. */
    struct span value = span_of(repeated(expanded(identifiers[_i].value), "", 0, "x"));
    value.len--;
    ck_assert_int_eq(authres_bears_id(value, SPAN(OURS), &(struct authres_conversions){0}),
                     identifiers[_i].ours);
}

/* A comment, a no-break space in UTF-8 and in Latin-1, a soft hyphen, a zero-width space, an
 * ideographic space, a byte-order mark, and a variation selector alone and spaced. */
static const char *const paddings[] = {"(pad) ", "\u00a0", "\xa0",   "\u00ad", "\u200b",
                                       "\u3000", "\ufeff", "\ufe0f", "\ufe0f "};

START_TEST(padding_does_not_hide_our_identifier)
{
    static const size_t counts[] = {1, 20, 400, 200000};
    for (size_t i = 0; i < COUNT_OF(counts); i++) {
        ck_assert(authres_bears_id(span_of(repeated("", paddings[_i], counts[i], OURS ";")),
                                   SPAN(OURS), &(struct authres_conversions){0}));
        ck_assert(authres_bears_id(span_of(repeated(OURS, paddings[_i], counts[i], ";")),
                                   SPAN(OURS), &(struct authres_conversions){0}));
    }
    ck_assert(!authres_bears_id(span_of(repeated("", paddings[_i], 2, "other.example;")),
                                SPAN(OURS), &(struct authres_conversions){0}));
}

/* The ranges of Unicode's spaces, controls and invisible marks. */
static const uint32_t blanks[][2] = {
    {0x80, 0xA0},     {0xAD, 0xAD},     {0x1680, 0x1680}, {0x180E, 0x180E}, {0x2000, 0x200F},
    {0x2028, 0x202F}, {0x205F, 0x206F}, {0x3000, 0x3000}, {0xFEFF, 0xFEFF},
};

static bool ends_the_identifier(uint32_t code_point)
{
    char storage[64];
    struct strbuf value = STRBUF_ON(storage);
    strbuf_adds(&value, OURS);
    utf8_encode(&value, code_point);
    strbuf_adds(&value, "x; none");
    return authres_bears_id(strbuf_span(&value), SPAN(OURS), &(struct authres_conversions){0});
}

START_TEST(a_blank_ends_the_identifier_and_the_next_character_does_not)
{
    for (uint32_t code_point = blanks[_i][0]; code_point <= blanks[_i][1]; code_point++)
        ck_assert(ends_the_identifier(code_point));
    ck_assert(!ends_the_identifier(blanks[_i][1] + 1));
}

START_TEST(all_headers_of_a_message_share_the_conversions)
{
    struct authres_conversions conversions = {0};
    for (int i = 0; i < 64; i++)
        ck_assert(!authres_bears_id(SPAN("\u00e9.example; none"), SPAN(OURS), &conversions));
    ck_assert(authres_bears_id(SPAN("\u00e9.example; none"), SPAN(OURS), &conversions));
    ck_assert(!authres_bears_id(SPAN("other.example; none"), SPAN(OURS), &conversions));
}

START_TEST(no_header_bears_an_identifier_that_is_no_name)
{
    ck_assert(!authres_bears_id(SPAN("other.example; none"), SPAN("a..b"),
                                &(struct authres_conversions){0}));
}

const struct unit_test authres_tests[] = {
    TABLE(our_identifier_is_known_in_any_spelling, identifiers),
    TABLE(padding_does_not_hide_our_identifier, paddings),
    TABLE(a_blank_ends_the_identifier_and_the_next_character_does_not, blanks),
    SINGLE(all_headers_of_a_message_share_the_conversions),
    SINGLE(no_header_bears_an_identifier_that_is_no_name),
    {0},
};
