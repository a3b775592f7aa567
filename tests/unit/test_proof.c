/* Whether a flat policy gives every address the result that its source was meant to give. */
#include "unit.h"
#include "world.h"

#include "tools/domain/proof.h"

#define FOUR_LOOKUPS "include:four.example "
#define THREE_VOIDS "a:1.gone.example a:2.gone.example a:3.gone.example "
#define ALL_OF_IPV4 "0.0.0.0/0"

static const char common_zone[] =
    "h.example A 192.0.2.1\nh.example AAAA 2001:db8::1\n"
    "mail.example MX 1 h.example\n"
    "net.example TXT \"v=spf1 ip4:203.0.113.0/24 ~all\"\n"
    "part.example TXT \"v=spf1 -ip4:203.0.113.0/25 ip4:203.0.113.0/24\"\n"
    "four.example TXT \"v=spf1 a:h.example mx:mail.example a:h.example\"\n"
    "users.example TXT \"v=spf1 exists:%{l}.a.example\"\n"
    "own.example TXT \"v=spf1 exists:%{l}.%{d}\"\n";

struct pair {
    const char *source; /* The terms of the source record. */
    const char *flat;   /* The terms of the flat record. */
};

static struct spf_survey survey_of(const char *terms)
{
    struct world world;
    struct spf_survey survey = {0};
    struct dns_name domain;
    dns_name_set(&domain, SPAN("example.com"));
    world_open(&world, repeated(repeated("example.com TXT \"v=spf1 ", terms, 1, "\"\n"), "", 0,
                                common_zone));
    ck_assert(spf_survey(&survey, &domain, &world.source));
    world_close(&world);
    return survey;
}

static void finish(struct spf_survey *source, struct spf_survey *flat)
{
    ck_assert(!source->arena.failed && !flat->arena.failed);
    spf_survey_clear(source);
    spf_survey_clear(flat);
}

static const struct {
    struct pair policies;
    const char *differences; /* Each is "RANGE IN_SOURCE>IN_FLAT;". */
} by_address[] = {
    /* The policies agree. */
    {{"-all", "-all"}, ""},
    {{"", "?all"}, ""},
    {{"mx:mail.example -all", "ip4:192.0.2.1 ip6:2001:db8::1 -all"}, ""},
    {{"include:net.example -all", "ip4:203.0.113.128/25 ip4:203.0.113.0/25 -all"}, ""},
    {{"include:part.example ~all", "ip4:203.0.113.128/25 ~all"}, ""},
    {{"redirect=net.example", "ip4:203.0.113.0/24 ~all"}, ""},

    /* An address is lost, is gained, or gets another result. */
    {{"a:h.example -all", "ip4:192.0.2.1 -all"}, "2001:db8::1 pass>fail;"},
    {{"include:part.example -all", "ip4:203.0.113.0/24 -all"}, "203.0.113.0/25 fail>pass;"},
    {{"ip4:192.0.2.0/29 -all", "ip4:192.0.2.0 ip4:192.0.2.7 -all"},
     "192.0.2.1-192.0.2.6 pass>fail;"},
    {{"ip4:192.0.2.1 -all", "ip4:192.0.2.2 -all"}, "192.0.2.1 pass>fail;192.0.2.2 fail>pass;"},
    {{"~ip4:192.0.2.1 -all", "?ip4:192.0.2.1 -all"}, "192.0.2.1 softfail>neutral;"},
    {{"-ip4:192.0.2.1 ip4:192.0.2.0/24", "ip4:192.0.2.0/24 -ip4:192.0.2.1"},
     "192.0.2.1 fail>pass;"},
    {{"ip6:::/0 -all", "ip6:::/0 ~all"}, ALL_OF_IPV4 " fail>softfail;"},

    /* The limits on lookups apply to the flat policy, but not to the source. */
    {{FOUR_LOOKUPS FOUR_LOOKUPS FOUR_LOOKUPS "-all", "ip4:192.0.2.1 ip6:2001:db8::1 -all"}, ""},
    {{THREE_VOIDS "-all", "-all"}, ""},
    {{"ip6:::/0 -all", "ip6:::/0 " THREE_VOIDS "-all"}, ALL_OF_IPV4 " fail>permerror;"},
    {{"ip6:::/0 a:h.example -all", "ip6:::/0 " FOUR_LOOKUPS FOUR_LOOKUPS FOUR_LOOKUPS "-all"},
     "0.0.0.0-192.0.2.0 fail>permerror;192.0.2.2-255.255.255.255 fail>permerror;"},

    /* A mistake in the source is not passed over. */
    {{"ip6:::/0 include:gone.example -all", "ip6:::/0 -all"}, ALL_OF_IPV4 " permerror>fail;"},

    /* A term that depends on the sender is taken not to match. */
    {{"exists:%{l}.a.example -all", "-all"}, ""},
};

START_TEST(each_address_with_another_result_is_found)
{
    char storage[512];
    struct strbuf found = STRBUF_ON(storage);
    struct spf_survey source = survey_of(by_address[_i].policies.source);
    struct spf_survey flat = survey_of(by_address[_i].policies.flat);
    const struct spf_differences differences = spf_proof_differences(&source, &flat);
    for (size_t i = 0; i < differences.count; i++) {
        const struct spf_difference *each = &differences.items[i];
        ip_range_format(&found, &each->range);
        strbuf_addf(&found, " %s>%s;", spf_result_names[each->in_source],
                    spf_result_names[each->in_flat]);
    }
    ck_assert_str_eq(storage, by_address[_i].differences);
    finish(&source, &flat);
}

/* In each of these pairs, the policies agree while no term that depends on the sender matches. */
static const struct {
    struct pair policies;
    bool differs;
} by_sender[] = {
    {{"include:net.example -all", "ip4:203.0.113.0/24 -all"}, false},
    {{"exists:%{l}.a.example -all", "exists:%{l}.a.example -all"}, false},
    {{"include:users.example -all", "exists:%{l}.a.example -all"}, false},
    {{"exists:%{l}.a.example exists:%{l}.b.example", "exists:%{l}.b.example exists:%{l}.a.example"},
     false},

    /* A term is lost, is added, or is changed. */
    {{"exists:%{l}.a.example -all", "-all"}, true},
    {{"include:users.example -all", "-all"}, true},
    {{"-all", "exists:%{l}.a.example -all"}, true},
    {{"exists:%{l}.a.example -all", "exists:%{l}.b.example -all"}, true},
    {{"exists:%{l}.a.example -all", "~exists:%{l}.a.example -all"}, true},
    {{"-exists:%{l}.a.example ip4:192.0.2.1 -all", "ip4:192.0.2.1 -exists:%{l}.a.example -all"},
     true},

    /* The macro %{d} means another domain once the term is moved to another record. */
    {{"include:own.example -all", "exists:%{l}.own.example -all"}, false},
    {{"include:own.example -all", "exists:%{l}.%{d} -all"}, true},

    /* These differ only when two terms match at once. */
    {{"-exists:%{l}.a.example exists:%{l}.b.example",
      "exists:%{l}.b.example -exists:%{l}.a.example"},
     true},
};

START_TEST(terms_that_depend_on_the_sender_are_compared)
{
    struct spf_survey source = survey_of(by_sender[_i].policies.source);
    struct spf_survey flat = survey_of(by_sender[_i].policies.flat);
    ck_assert_uint_eq(spf_proof_differences(&source, &flat).count, 0);
    ck_assert_int_eq(spf_proof_differs_by_sender(&source, &flat), by_sender[_i].differs);
    finish(&source, &flat);
}

const struct unit_test proof_tests[] = {
    TABLE(each_address_with_another_result_is_found, by_address),
    TABLE(terms_that_depend_on_the_sender_are_compared, by_sender),
    {0},
};
