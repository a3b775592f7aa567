/* check_host(), section by section. The sender is user@example.com. */
#include "unit.h"
#include "world.h"

#define V4 "192.0.2.1"
#define V6 "2001:db8::1"
#define TIMES_3(text) text text text
#define TIMES_9(text) TIMES_3(TIMES_3(text))

/* These bring their names up to and past the limit of ten hosts. */
static const char padding[] = "$GENERATE 11-19 ten.example MX \"$ other.example\"\n"
                              "$GENERATE 11-19 eleven.example MX \"$ other.example\"\n"
                              "$GENERATE 1-9 2.2.0.192.in-addr.arpa PTR other$.example\n"
                              "$GENERATE 1-9 other$.example A 198.51.100.99\n";

static const char common_zone[] = "example.com A 192.0.2.1\n"
                                  "example.com AAAA 2001:db8::1\n"
                                  "example.com MX 10 host.example.com\n"
                                  "example.com TXT \"not a policy\"\n"
                                  "host.example.com A 192.0.2.1\n"
                                  "host.example.com AAAA 2001:db8::1\n"
                                  "other.example A 198.51.100.1\n"
                                  "pass.example TXT \"v=spf1 +all\"\n"
                                  "fail.example TXT \"v=spf1 -all exp=why.example\"\n"
                                  "soft.example TXT \"v=spf1 ~all\"\n"
                                  "empty.example TXT \"v=spf1\"\n"
                                  "bad.example TXT \"v=spf1 all x\"\n"
                                  "two.example TXT \"v=spf1 +all\"\n"
                                  "two.example TXT \"v=spf1 -all\"\n"
                                  "split.example TXT \"v=sp\" \"f1 +a\" \"ll\"\n"
                                  "alias.example CNAME pass.example\n"
                                  "own.example TXT \"v=spf1 a -all\"\n"
                                  "own.example A 198.51.100.1\n"
                                  "why.example TXT \"%{i} is not one of %{d}'s, says %{r}\"\n"
                                  "name.example TXT \"from %{p}\"\n"
                                  "badwhy.example TXT \"%{x}\"\n"
                                  "user.users.example A 127.0.0.2\n"
                                  "host.example.com.names.example A 127.0.0.2\n"
                                  "null.example MX 0 .\n"
                                  "v4.example MX 1 other.example\n"
                                  "v4.example MX 2 own.example\n"
                                  "v4.example MX 3 gone.example\n"
                                  "first.example MX 2 timeout.example\n"
                                  "first.example MX 1 host.example.com\n"
                                  "second.example MX 1 timeout.example\n"
                                  "second.example MX 2 host.example.com\n"
                                  "ten.example MX 2 host.example.com\n"
                                  "eleven.example MX 1 host.example.com\n"
                                  "eleven.example MX 1 own.example\n"
                                  "1.2.0.192.in-addr.arpa PTR timeout.example.com\n"
                                  "1.2.0.192.in-addr.arpa PTR other.example\n"
                                  "1.2.0.192.in-addr.arpa PTR host.example.com\n"
                                  "*.8.b.d.0.1.0.0.2.ip6.arpa PTR host.example.com\n"
                                  "2.2.0.192.in-addr.arpa PTR own.example\n"
                                  "2.2.0.192.in-addr.arpa PTR last.example\n"
                                  "last.example A 192.0.2.2\n";

static void open_with(struct world *world, const char *terms)
{
    struct strbuf zone = strbuf_growing(1 << 16);
    strbuf_addf(&zone, "%sexample.com TXT \"v=spf1 %s\"", repeated("", padding, 1, common_zone),
                terms);
    world_open(world, zone.data);
    strbuf_free(&zone);
}

static const struct {
    const char *terms;
    const char *client;
    enum spf_result result;
    const char *detail; /* the mechanism, or a part of the problem */
} cases[] = {
    /* Qualifiers, order and the default. */
    {"all", V4, SPF_PASS, "all"},
    {"-all +all", V4, SPF_FAIL, "-all"},
    {"~all", V4, SPF_SOFTFAIL, "~all"},
    {"?all", V4, SPF_NEUTRAL, "?all"},
    {"", V4, SPF_NEUTRAL, "default"},
    {"unknown=%{d} -all", V4, SPF_FAIL, "-all"},
    {"all moo", V4, SPF_PERMERROR, "moo in the record of example.com: syntax error"},
    /* ip4 and ip6. */
    {"ip4:192.0.2.0/31 -all", V4, SPF_PASS, "ip4:192.0.2.0/31"},
    {"ip4:192.0.2.2/31 -all", V4, SPF_FAIL, "-all"},
    {"ip4:0.0.0.0/0 ip6:2001:db8::/127", V6, SPF_PASS, "ip6:2001:db8::/127"},
    {"ip6:::/0 ip6:::ffff:192.0.2.1 -ip4:192.0.2.1", "::ffff:192.0.2.1", SPF_FAIL,
     "-ip4:192.0.2.1"},
    /* a and mx. */
    {"a", V4, SPF_PASS, "a"},
    {"a", V6, SPF_PASS, "a"},
    {"a//0 a/24", "192.0.2.77", SPF_PASS, "a/24"},
    {"a/0 a//64", "2001:db8::77", SPF_PASS, "a//64"},
    {"a:Other.Example.", "198.51.100.1", SPF_PASS, "a:Other.Example."},
    {"a:bad..example -all", V4, SPF_FAIL, "-all"},
    {"a:timeout.example all", V4, SPF_TEMPERROR,
     "a:timeout.example in the record of example.com: the A lookup of timeout.example timed out"},
    {"mx", V6, SPF_PASS, "mx"},
    {"mx/24//128", "192.0.2.77", SPF_PASS, "mx/24//128"},
    {"mx:host.example.com -all", V4, SPF_FAIL, "-all"},
    {TIMES_3("mx:null.example ") "-all", V4, SPF_FAIL, "-all"},
    {"mx:v4.example -all", V6, SPF_FAIL, "-all"},
    {"mx:first.example", V4, SPF_PASS, "mx:first.example"},
    {"mx:second.example", V4, SPF_TEMPERROR, "lookup of timeout.example"},
    {"mx:ten.example", V4, SPF_PASS, "mx:ten.example"},
    {"mx:eleven.example", V4, SPF_PERMERROR, "more than 10 MX hosts"},
    /* ptr and exists. */
    {"ptr", V4, SPF_PASS, "ptr"},
    {"ptr:host.example.com", V6, SPF_PASS, "ptr:host.example.com"},
    {"ptr:ample.com ptr:a.host.example.com ptr:other.example -all", V4, SPF_FAIL, "-all"},
    {"ptr:last.example -all", "192.0.2.2", SPF_FAIL, "-all"},
    {"exists:%{l}.users.example", V6, SPF_PASS, "exists:%{l}.users.example"},
    {"exists:%{p}.names.example", V4, SPF_PASS, "exists:%{p}.names.example"},
    {"exists:%{h}.users.example -all", V4, SPF_FAIL, "-all"},
    {"exists:timeout.example", V4, SPF_TEMPERROR, "timed out"},
    /* include and redirect. */
    {"~include:pass.example", V4, SPF_SOFTFAIL, "~include:pass.example"},
    {"include:fail.example include:soft.example include:empty.example ?all", V4, SPF_NEUTRAL,
     "?all"},
    {"include:split.example", V4, SPF_PASS, "include:split.example"},
    {"include:alias.example", V4, SPF_PASS, "include:alias.example"},
    {"include:own.example -all", V4, SPF_FAIL, "-all"},
    {"include:other.example all", V4, SPF_PERMERROR,
     "include:other.example in the record of example.com: other.example has no SPF record"},
    {"include:bad..example all", V4, SPF_PERMERROR, "valid domain name"},
    {"include:bad.example", V4, SPF_PERMERROR, "x in the record of bad.example"},
    {"include:two.example", V4, SPF_PERMERROR, "two.example: more than one SPF record"},
    {"include:timeout.example all", V4, SPF_TEMPERROR,
     "include:timeout.example in the record of example.com"},
    {"redirect=soft.example ip4:198.51.100.1", V4, SPF_SOFTFAIL, "~all"},
    {"redirect=own.example", "198.51.100.1", SPF_PASS, "a"},
    {"redirect=timeout.example ?all", V4, SPF_NEUTRAL, "?all"},
    {"redirect=gone.example", V4, SPF_PERMERROR, "no SPF record"},
    {"redirect=bad..example", V4, SPF_PERMERROR, "valid domain name"},
    /* Limits. */
    {TIMES_9("a:other.example ") "mx:ten.example", V4, SPF_PASS, "mx:ten.example"},
    {TIMES_9("a:other.example ") "a:other.example a", V4, SPF_PERMERROR,
     "a in the record of example.com: more than 10 terms"},
    {TIMES_9("a:other.example ") "a:other.example redirect=pass.example", V4, SPF_PERMERROR,
     "more than 10 terms"},
    {TIMES_9("a:other.example ") "exists:%{p}.names.example", V4, SPF_PERMERROR,
     "more than 10 terms"},
    {"a " TIMES_9("mx mx "), V4, SPF_PASS, "a"},
    {"include:example.com", V4, SPF_PERMERROR, "more than 10 terms"},
    {"redirect=example.com", V4, SPF_PERMERROR, "more than 10 terms"},
    {"a:gone.example mx:other.example all", V4, SPF_PASS, "all"},
    {"a:gone.example mx:other.example exists:gone.example all", V4, SPF_PERMERROR,
     "more than 2 void lookups"},
    {"a:other.example a:own.example ptr all", "3fff::9", SPF_PERMERROR,
     "ptr in the record of example.com: more than 2 void"},
};

START_TEST(records_give_their_results)
{
    struct world world;
    struct spf_outcome outcome;
    struct spf_trace trace = {0};
    struct spf_request request = request_from(cases[_i].client);
    unsigned deciding = 0;
    request.trace = &trace;
    open_with(&world, cases[_i].terms);
    ck_assert(spf_check(&request, &world.source, &outcome));
    ck_assert_str_eq(spf_result_names[outcome.result], spf_result_names[cases[_i].result]);
    if (outcome.result >= SPF_TEMPERROR)
        assert_contains(outcome.problem, cases[_i].detail);
    else
        ck_assert_str_eq(outcome.mechanism, cases[_i].detail);
    for (size_t i = 0; i < trace.count; i++)
        deciding += trace.steps[i]->deciding;
    ck_assert_uint_eq(deciding, strcmp(cases[_i].detail, "default") != 0);
    spf_trace_clear(&trace);
    world_close(&world);
}

static const struct {
    const char *domain;
    enum spf_result result;
    const char *asked;
} domains[] = {
    {"PASS.example.", SPF_PASS, "TXT pass.example;"},
    {"gone.example", SPF_NONE, "TXT gone.example;"},
    {"other.example", SPF_NONE, "TXT other.example;"},
    {"timeout.example", SPF_TEMPERROR, "TXT timeout.example;"},
    {"localhost", SPF_NONE, ""},
    {"[192.0.2.1]", SPF_NONE, ""},
    {"a..example", SPF_NONE, ""},
    {"", SPF_NONE, ""},
};

START_TEST(only_a_proper_domain_is_looked_up)
{
    struct world world;
    struct spf_outcome outcome;
    struct spf_request request = request_from(V4);
    request.domain = span_of(domains[_i].domain);
    open_with(&world, "");
    ck_assert(spf_check(&request, &world.source, &outcome));
    ck_assert_int_eq(outcome.result, domains[_i].result);
    ck_assert_str_eq(strbuf_text(&world.asked), domains[_i].asked);
    world_close(&world);
}

static const char *const explanations[][2] = {
    {"-all exp=why.example", "192.0.2.1 is not one of example.com's, says mx.example.org"},
    {"exp=name.example redirect=fail.example",
     "192.0.2.1 is not one of fail.example's, says mx.example.org"},
    {"-all exp=name.example", "from host.example.com"},
    {"include:fail.example -all", ""},
    {"~all exp=why.example", ""},
    {"-all exp=two.example", ""},
    {"-all exp=badwhy.example", ""},
    {"-all exp=timeout.example", ""},
    {"a:gone.example a:gone.example -all exp=gone.example", ""},
};

START_TEST(a_fail_is_explained_by_its_own_record)
{
    char storage[128];
    struct strbuf explanation = STRBUF_ON(storage);
    struct world world;
    struct spf_outcome outcome;
    struct spf_request request = request_from(V4);
    request.explanation = &explanation;
    open_with(&world, explanations[_i][0]);
    ck_assert(spf_check(&request, &world.source, &outcome));
    ck_assert(outcome.result == SPF_FAIL || outcome.result == SPF_SOFTFAIL);
    ck_assert_str_eq(storage, explanations[_i][1]);
    world_close(&world);
}

START_TEST(terms_with_a_local_part_beyond_ascii_match_nothing)
{
    struct world world;
    struct spf_outcome outcome;
    struct spf_request request = request_from(V4);
    request.local_part = SPAN("\xc3\xbc");
    open_with(&world, "exists:%{L}.example include:%{s} a:%{l}.%{o} ~a:%{o}");
    ck_assert(spf_check(&request, &world.source, &outcome));
    ck_assert_int_eq(outcome.result, SPF_SOFTFAIL);
    ck_assert_str_eq(world.asked.data, "TXT example.com;A example.com;");
    world_close(&world);
}

START_TEST(a_failed_ptr_lookup_is_no_match_and_not_void)
{
    struct world world;
    struct spf_outcome outcome;
    const struct spf_request request = request_from(V4);
    open_with(&world, "ptr ptr ptr -all");
    world.troubles = "timeout:1.2.0.192.in-addr.arpa";
    ck_assert(spf_check(&request, &world.source, &outcome));
    ck_assert(outcome.result == SPF_FAIL && outcome.voids == 0);
    world_close(&world);
}

/* What follows "TXT example.com;" among the questions. */
static const char *const ahead[][2] = {
    {"a:late.example mx:v4.example include:own.example",
     "A late.example;?MX v4.example;?A other.example;?A own.example;?A gone.example;?TXT "
     "own.example;?A own.example;"},
    {"include:late.example redirect=soft.example", "TXT late.example;?TXT soft.example;"},
    {"a:late.example ptr exists:other.example a:%{l}.example include:%{d} -all exp=why.example",
     "A late.example;"},
    {"a:late.example ip4:192.0.2.1 mx", "A late.example;"},
    {"a:late.example include:bad.example mx", "A late.example;?TXT bad.example;"},
    {"a:late.example " TIMES_9("ptr ") "mx", "A late.example;"},
};

START_TEST(asking_ahead_keeps_to_plain_terms_and_stops_where_the_walk_must)
{
    char storage[128];
    struct strbuf explanation = STRBUF_ON(storage);
    struct world world;
    struct spf_outcome outcome;
    struct spf_request request = request_from(V4);
    request.explanation = &explanation;
    open_with(&world, ahead[_i][0]);
    ck_assert(!spf_check(&request, &world.source, &outcome));
    ck_assert_str_eq(world.asked.data + SPAN("TXT example.com;").len, ahead[_i][1]);
    world_close(&world);
}

const struct unit_test check_tests[] = {
    TABLE(records_give_their_results, cases),
    TABLE(only_a_proper_domain_is_looked_up, domains),
    TABLE(a_fail_is_explained_by_its_own_record, explanations),
    SINGLE(terms_with_a_local_part_beyond_ascii_match_nothing),
    SINGLE(a_failed_ptr_lookup_is_no_match_and_not_void),
    TABLE(asking_ahead_keeps_to_plain_terms_and_stops_where_the_walk_must, ahead),
    {0},
};
