/* The survey of a policy, and the findings about it. */
#include "unit.h"
#include "world.h"

#include "tools/domain/audit.h"

#define POLICY(terms) "example.com TXT \"v=spf1 " terms "\"\n"
#define TEN_TIMES(text) text text text text text text text text text text
#define FILLER "$GENERATE 1-5 example.com TXT $" TEN_TIMES("0123456789") "\n"

static const char common_zone[] =
    "h.example A 192.0.2.1\nh.example AAAA 2001:db8::1\n*.v4.example A 198.51.100.1\n"
    "net.example TXT \"v=spf1 ip4:203.0.113.0/24\"\nopen.example TXT \"v=spf1 all\"\n"
    "four.example TXT \"v=spf1 a:h.example/30 a:h.example/29 a:h.example/28\"\n"
    "void.example TXT \"v=spf1 exists:%{i}.a.example exists:%{l}.b.example\"\n"
    "deadmx.example MX 1 gone.example\ndeadmx.example MX 2 h.example\n"
    "alias.example CNAME gone.example\n"
    "$GENERATE 1-11 many.example MX \"$ h.example\"\n"
    "back.example TXT \"v=spf1 include:example.com\"\n";

static const struct {
    const char *zone;
    unsigned lookups;
    const char *findings; /* "code term;", with "!" before an error */
} audits[] = {
    {POLICY("a:h.example include:net.example -all"), 2, ""},
    {POLICY("redirect=net.example"), 1, "no-all ;"},
    {"", 0, "!no-record ;"},
    {"example.com TXT \" v=spf1 -all\"\n", 0, "!no-record ;!syntax ;"},
    {POLICY("-all") POLICY("~all"), 0, "!several-records ;"},
    {POLICY("ipv4:192.0.2.1 a:h.example -all ip6:x"), 1, "!syntax ipv4:192.0.2.1;!syntax ip6:x;"},
    {POLICY("include:four.example ~include:four.example -all"), 8,
     "duplicate ~include:four.example;many-lookups ;"},
    {POLICY("a:h.example include:four.example include:net.example redirect=four.example"), 10,
     "no-all ;many-lookups ;"},
    {POLICY(
         "include:four.example include:four.example include:four.example include:net.example -all"),
     13,
     "duplicate include:four.example;duplicate include:four.example;!too-many-lookups "
     "a:h.example/29;"},
    {POLICY("a:1.v4.example/32 a:2.v4.example/30 a:3.v4.example/28 -all"), 3,
     "!too-many-void-lookups a:3.v4.example/28;"},
    {POLICY("include:h.example -all"), 1, "!no-record include:h.example;"},
    {POLICY("redirect=gone.example"), 1,
     "!no-record redirect=gone.example;dangling-name redirect=gone.example;"},
    {POLICY("include:a..example -all"), 1, "!invalid-name include:a..example;"},
    {POLICY("include:back.example -all"), 2, "!loop include:example.com;"},
    {POLICY("mx:many.example -all"), 1, "!too-many-mx-hosts mx:many.example;"},
    {POLICY("-ip4:192.0.2.1 +all"), 0, "!passes-everyone +all;"},
    {POLICY("include:open.example -all"), 1, "!passes-everyone all;"},
    {POLICY("-include:open.example -all"), 1, ""},
    {POLICY("-exists:%{i}.deny.example +all"), 1, "!passes-everyone +all;"},
    {POLICY("ip4:0.0.0.0/1 ip4:128.0.0.0/1 -all"), 0,
     "wide-range ip4:0.0.0.0/1;wide-range ip4:128.0.0.0/1;!passes-everyone ;"},
    {POLICY("ptr exists:%{p}.example -all"), 3, "ptr ptr;ptr exists:%{p}.example;"},
    {POLICY("-all mx redirect=net.example"), 0,
     "after-all mx;redirect-with-all redirect=net.example;"},
    {POLICY("ip6:2001::/16 a:h.example/8 -all"), 1,
     "wide-range ip6:2001::/16;wide-range a:h.example/8;"},
    {POLICY("ip4:192.0.2.1/24 -all"), 0, "host-bits ip4:192.0.2.1/24;"},
    {POLICY("include:net.example -ip4:203.0.113.9 -all"), 1, "shadowed -ip4:203.0.113.9;"},
    {POLICY("include=net.example -all"), 0, "unknown-modifier include=net.example;"},
    {POLICY("v=spf1 redirekt=a.example ra=x -all"), 0,
     "unknown-modifier v=spf1;unknown-modifier redirekt=a.example;"},
    {POLICY("a:gone.example -all"), 1, "dangling-name a:gone.example;"},
    {POLICY("a:alias.example -all"), 1, "dangling-name a:alias.example;"},
    {POLICY("a:net.example -all"), 1, "void-term a:net.example;"},
    {POLICY("include:void.example exists:%{i}.c.example -all"), 4,
     "!too-many-void-lookups exists:%{i}.c.example;"},
    {POLICY("include:void.example a:%{i}.c.example -all"), 4,
     "!too-many-void-lookups a:%{i}.c.example;"},
    {POLICY("mx:deadmx.example -all"), 1,
     "dead-mx mx:deadmx.example;dangling-name mx:deadmx.example;"},
    {POLICY("ip4:10.0.0.5 ?all exp=gone.example"), 0,
     "private-range ip4:10.0.0.5;neutral-all ?all;dead-exp exp=gone.example;"},
    {POLICY("-ip4:0.0.0.0/1 -ip4:128.0.0.0/1 -ip6:::/0 +all"), 0, ""},
    {POLICY("include: net.example -all"), 0, "!syntax include:;"},
    {POLICY("a:h.example ip4:192.0.2.1 -all"), 1, ""},
    {POLICY("include:some.example ip4:192.0.2.5 -all") "some.example TXT \"v=spf1 "
                                                       "-exists:%{l}.example ip4:192.0.2.0/24\"",
     2, ""},
    {POLICY("-all") FILLER, 0, "large-answer ;"},
    {POLICY("-all") "example.com SPF \"v=spf1 -all\"\nexample.com TXT \"spf2.0/pra -all\"\n", 0,
     "sender-id ;type-99 ;"},
    {"example.com 30 TXT \"v=spf1 -all\"\n", 0, "short-ttl ;"},
    {POLICY("include:timeout.example a:timeout.example mx:timeout.example -all"), 3, ""},
};

static struct spf_survey survey_of(struct world *world, const char *zone)
{
    struct spf_survey survey = {0};
    struct dns_name domain;
    dns_name_set(&domain, SPAN("example.com"));
    world_open(world, repeated(common_zone, "", 0, zone));
    ck_assert(spf_survey(&survey, &domain, &world->source));
    world_close(world); /* the survey must have copied what it needs */
    return survey;
}

START_TEST(each_mistake_is_found_in_its_place)
{
    char storage[512];
    struct strbuf found = STRBUF_ON(storage);
    struct world world;
    struct spf_survey survey = survey_of(&world, audits[_i].zone);
    const struct spf_audit audit = spf_audit(&survey, "COMMAND");
    for (size_t i = 0; i < audit.count; i++)
        strbuf_addf(&found, "%s%s %.*s;", audit.findings[i].severity == SEVERITY_ERROR ? "!" : "",
                    audit.findings[i].code, SPAN_ARG(audit.findings[i].term));
    ck_assert_str_eq(storage, audits[_i].findings);
    ck_assert_uint_eq(survey.root->lookups, audits[_i].lookups);
    ck_assert_int_eq(survey.failure_count > 0, strstr(audits[_i].zone, "timeout") != NULL);
    spf_survey_clear(&survey);
}

START_TEST(earlier_denials_are_not_counted_as_passed)
{
    struct world world;
    struct spf_survey survey =
        survey_of(&world, POLICY("-ip4:203.0.113.0/26 include:net.example a:h.example//120 -all"));
    ck_assert(ipset_size(&survey.root->passed, IP_V4) == 193 &&
              ipset_size(&survey.root->passed, IP_V6) == 256);
    ck_assert(!survey.root->partial);
    spf_survey_clear(&survey);
}

START_TEST(an_endless_policy_stops_at_the_cap)
{
    struct world world;
    struct spf_survey survey =
        survey_of(&world, POLICY("include:x.deep.example") "*.deep.example TXT \"v=spf1 "
                                                           "include:a.%{d} include:b.%{d}\"\n");
    ck_assert(survey.capped && survey.root->lookups > SPF_SURVEY_CAP &&
              survey.root->lookups < 3 * SPF_SURVEY_CAP);
    spf_survey_clear(&survey);
}

const struct unit_test audit_tests[] = {
    TABLE(each_mistake_is_found_in_its_place, audits),
    SINGLE(earlier_denials_are_not_counted_as_passed),
    SINGLE(an_endless_policy_stops_at_the_cap),
    {0},
};
