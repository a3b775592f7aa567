/* Zone files. */
#include "unit.h"
#include "world.h"

static const char zone_text[] = "$ORIGIN example.\n"
                                "$TTL 1h\n"
                                "@ IN SOA ns hostmaster ( 1 2 3\n 4 5 ) ; comment\n"
                                "A 60 IN TXT \"one; \" \"\\116wo\"\n"
                                "  IN MX 5 b\n"
                                "\n"
                                "*.wild TXT \"star\"\n"
                                "x.empty.wild A 192.0.2.1\n"
                                "alias CNAME to.wild\n"
                                "dangling CNAME nowhere\n"
                                "loop CNAME loop\n"
                                "other.test. TXT ( \"p\"\n \"q\" )\n";

static const struct {
    const char *name;
    enum dns_status status;
    const char *text;
} questions[] = {
    {"a.example", DNS_FOUND, "one; two"},    {"example", DNS_NO_DATA, ""},
    {"b.example", DNS_NO_NAME, ""},          {"any.wild.example", DNS_FOUND, "star"},
    {"a.b.wild.example", DNS_FOUND, "star"}, {"wild.example", DNS_NO_DATA, ""},
    {"empty.wild.example", DNS_NO_DATA, ""}, {"y.empty.wild.example", DNS_NO_NAME, ""},
    {"alias.example", DNS_FOUND, "star"},    {"dangling.example", DNS_NO_NAME, ""},
    {"loop.example", DNS_CNAME_LOOP, ""},    {"other.test", DNS_FOUND, "pq"},
};

START_TEST(a_zone_answers_like_a_resolver)
{
    struct dns_zone *zone = zone_of(zone_text);
    struct dns_answer *answer =
        dns_zone_answer(zone, &(struct dns_question){DNS_TXT, span_of(questions[_i].name)});
    struct span rest = answer->records;
    struct span record = SPAN("");
    ck_assert_int_eq(answer->status, questions[_i].status);
    dns_records_next(&rest, &record);
    assert_span(record, questions[_i].text);
    dns_answer_release(answer);
    dns_zone_free(zone);
}

static const char *const mistakes[][2] = {
    {"a. A 192.0.2.1\n\nb. A 192.0.2.256\nc. A 192.0.2.1\n", "zone:3: "},
    {"a. TXTT \"x\"\n", "zone:1: "},
    {"; first\na. MX b.\n", "zone:2: "},
    {"@ TXT \"v=spf1 -all\"\n", "zone:1: there is no telling which domain"},
    {"$INCLUDE other\n", "zone:1: $INCLUDE"},
};

START_TEST(a_mistake_is_reported_with_its_line)
{
    char storage[256];
    struct strbuf error = STRBUF_ON(storage);
    ck_assert_ptr_null(dns_zone_parse("zone", span_of(mistakes[_i][0]), SPAN(""), &error));
    assert_contains(storage, mistakes[_i][1]);
}

const struct unit_test zone_tests[] = {
    TABLE(a_zone_answers_like_a_resolver, questions),
    TABLE(a_mistake_is_reported_with_its_line, mistakes),
    {0},
};
