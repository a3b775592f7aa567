/* The grammar of records, and the words for its faults. */
#include "unit.h"

#include "lib/spf/fault.h"

#include <stdlib.h>

static const char *const valid_terms[] = {
    "",
    "  ",
    "+all",
    "-ALL",
    "~a",
    "?mx",
    "ptr",
    "ptr:example.com.",
    "a/0",
    "a//0",
    "mx/32//128",
    "a:b.example/24//64",
    "a:b:c/d.example",
    "a:b.xn--p1ai",
    "a:b.1-2",
    "a:b.1a",
    "ip4:0.0.0.0/0",
    "ip6:::",
    "ip6:::ffff:192.0.2.1/128",
    "exists:%{ir}.%{V}.%{l1r+-}.%{d999999999999}",
    "exists:%{l/}",
    "include:%%%_%-",
    "redirect=a.example exp=%{d}",
    "x=",
    "a.b_c-d=%{t}:/",
    "ra=x ra=y",
    "all=yes",
};

START_TEST(valid_terms_parse)
{
    struct spf_record *record =
        spf_record_parse(span_of(repeated("v=spf1 ", valid_terms[_i], 1, "")));
    ck_assert_ptr_null(record->invalid);
    free(record);
}

static const struct {
    const char *terms;
    enum spf_fault fault;
    unsigned place;
    const char *words; /* in the description or the cure */
} faults[] = {
    {"ipv4:192.0.2.1", FAULT_UNKNOWN_MECHANISM, 0, "unknown mechanism"},
    {"-ipv6:::1", FAULT_UNKNOWN_MECHANISM, 1, "unknown mechanism"},
    {"ip:::1", FAULT_UNKNOWN_MECHANISM, 0, "unknown mechanism"},
    {"192.0.2.0/24", FAULT_UNKNOWN_MECHANISM, 0, "unknown mechanism"},
    {"incldue:a.example", FAULT_UNKNOWN_MECHANISM, 0, "unknown mechanism"},
    {"redirect:a.example", FAULT_UNKNOWN_MECHANISM, 0, "unknown mechanism"},
    {"-redirect=a.example", FAULT_MODIFIER_NAME, 0, "without a qualifier"},
    {"~redirect=a.example", FAULT_UNKNOWN_MECHANISM, 1, "unknown mechanism"},
    {"--all", FAULT_UNKNOWN_MECHANISM, 1, "unknown mechanism"},
    {"all -", FAULT_UNKNOWN_MECHANISM, 5, "unknown mechanism"},
    {"-all\xe2\x80\x9d", FAULT_CHARACTER, 4, "curly quote"},
    {"a\xc2\xa0-all", FAULT_CHARACTER, 1, "non-breaking space"},
    {"\342\200\223all", FAULT_CHARACTER, 0, "dash"},
    {"a\t-all", FAULT_CHARACTER, 1, "a tab"},
    {"all:x", FAULT_TRAILING_TEXT, 3, "unexpected"},
    {"ptr/24", FAULT_TRAILING_TEXT, 3, "unexpected"},
    {"a/24/8", FAULT_TRAILING_TEXT, 1, "unexpected"},
    {"a/", FAULT_TRAILING_TEXT, 1, "unexpected"},
    {"include", FAULT_NO_DOMAIN, 7, "missing"},
    {"include: a.example", FAULT_NO_DOMAIN, 8, "no space"},
    {"exp=", FAULT_NO_DOMAIN, 4, "missing"},
    {"a:192.0.2.1", FAULT_DOMAIN, 10, "ip4:"},
    {"a:localhost", FAULT_DOMAIN, 2, "full domain"},
    {"a:b.example-", FAULT_DOMAIN, 4, "full domain"},
    {"a:b.example..", FAULT_DOMAIN, 12, "full domain"},
    {"include:b.example/24", FAULT_DOMAIN, 17, "full domain"},
    {"exists:%{i}com", FAULT_DOMAIN, 11, "full domain"},
    {"a:%{c}.example", FAULT_MACRO, 4, "macro"},
    {"a:%{d0}", FAULT_MACRO, 5, "macro"},
    {"a:%{dr2}", FAULT_MACRO, 6, "macro"},
    {"a:%{d", FAULT_MACRO, 5, "macro"},
    {"x=50%", FAULT_MACRO, 4, "%%"},
    {"ip4:192.0.2.01", FAULT_ADDRESS, 4, "address"},
    {"ip4:::1", FAULT_ADDRESS, 4, "address"},
    {"ip4:192.0.2.1,", FAULT_ADDRESS, 13, "a space after it"},
    {"ip6:192.0.2.1", FAULT_ADDRESS, 4, "address"},
    {"ip6:[::1]", FAULT_ADDRESS, 4, "address"},
    {"ip4:192.0.2.1/33", FAULT_PREFIX, 14, "prefix"},
    {"ip4:192.0.2.1/08", FAULT_PREFIX, 14, "prefix"},
    {"ip4:192.0.2.1/", FAULT_PREFIX, 13, "prefix"},
    {"ip6:::1//64", FAULT_PREFIX, 7, "prefix"},
    {"mx//129", FAULT_PREFIX, 4, "prefix"},
    {"1x=y", FAULT_MODIFIER_NAME, 0, "letter"},
    {"exp=a.example EXP=a.example", FAULT_REPEATED_MODIFIER, 14, "once"},
};

START_TEST(a_fault_has_its_place_cause_and_cure)
{
    char storage[512];
    struct strbuf words = STRBUF_ON(storage);
    struct spf_record *record =
        spf_record_parse(span_of(repeated("v=spf1 ", faults[_i].terms, 1, "")));
    ck_assert_ptr_nonnull(record->invalid);
    ck_assert_int_eq(record->invalid->fault, faults[_i].fault);
    ck_assert_uint_eq(record->invalid->spec_start - SPAN("v=spf1 ").len, faults[_i].place);
    spf_fault_describe(&words, record, record->invalid);
    strbuf_adds(&words, spf_fault_cure(record->invalid));
    assert_contains(storage, faults[_i].words);
    free(record);
}

static const struct {
    const char *text;
    bool is_record;
    const char *near_miss;
} versions[] = {
    {"v=spf1", true, ""},
    {"V=SPF1 all", true, ""},
    {"v=spf2 all", false, ""},
    {"v=spf1-all", false, "no space follows v=spf1"},
    {" v=spf1 -all", false, "it starts with a space"},
    {"\xe2\x80\x9cv=spf1 -all", false, "it starts with a curly quote"},
    {"v=spf1\xc2\xa0-all", false, "v=spf1 is followed by a non-breaking space, not a space"},
};

START_TEST(only_the_exact_version_makes_a_record)
{
    char storage[128];
    struct strbuf words = STRBUF_ON(storage);
    ck_assert_int_eq(spf_is_record(span_of(versions[_i].text)), versions[_i].is_record);
    spf_fault_near_miss(&words, span_of(versions[_i].text));
    ck_assert_str_eq(storage, versions[_i].near_miss);
}

const struct unit_test record_tests[] = {
    TABLE(valid_terms_parse, valid_terms),
    TABLE(a_fault_has_its_place_cause_and_cure, faults),
    TABLE(only_the_exact_version_makes_a_record, versions),
    {0},
};
