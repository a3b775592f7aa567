/* Which DMARC policy applies. */
#include "unit.h"
#include "world.h"

#include "lib/decide/dmarc.h"

#define AT(name, tags) "_dmarc." name " TXT \"v=DMARC1; " tags "\"\n"
#define ORG(tags) AT("org.test", tags)

static const struct {
    const char *zone;
    const char *domain;
    const char *policy;
} cases[] = {
    {ORG("p=reject; sp=none"), "org.test", "reject"},
    {ORG("p=reject; sp = Quarantine"), "a.b.org.test", "quarantine"},
    {ORG("p=reject"), "a.org.test", "reject"},
    {ORG("p=none") AT("a.org.test", "p=reject"), "a.org.test", "reject"},
    {ORG("p=none") AT("a.org.test", "p=reject"), "b.a.org.test", "none"},
    {ORG("p=none") AT("a.org.test", "p=reject; psd=n"), "b.a.org.test", "reject"},
    {ORG("p=none") AT("test", "p=reject"), "a.org.test", "reject"},
    {ORG("p=none") AT("test", "p=reject; psd=y"), "a.org.test", "none"},
    {AT("a.org.test", "p=none") AT("test", "p=reject; psd=y"), "b.a.org.test", "reject"},
    {ORG("p=quarantine; psd=y") AT("test", "p=reject"), "a.org.test", "quarantine"},
    {ORG("p=none; np=reject"), "a.org.test", "reject"},
    {ORG("p=none; np=reject"), "org.test", "none"},
    {ORG("p=none; sp=quarantine; np=reject") "a.org.test A 192.0.2.1\n", "a.org.test",
     "quarantine"},
    {ORG("p=reject; t=y"), "org.test", "quarantine"},
    {ORG("p=reject; t=y; pct=5"), "org.test", "quarantine"},
    {ORG("p=quarantine; pct=99"), "org.test", "none"},
    {ORG("p=none; pct=0"), "org.test", "none"},
    {ORG("p=reject; pct=100; t=n"), "org.test", "reject"},
    {ORG("p=reject; pct=-1; t=yes; psd=x; other=1; junk"), "org.test", "reject"},
    {ORG("p=bogus"), "org.test", "absent"},
    {ORG("sp=reject"), "a.org.test", "absent"},
    {ORG("p=reject; sp=bogus"), "org.test", "absent"},
    {ORG("p=reject; np=; rua=nowhere"), "org.test", "absent"},
    {ORG("p=reject; sp=bogus; rua=x, mailto:a@org.test"), "org.test", "none"},
    {ORG("p=reject") AT("a.org.test", "p=bogus"), "a.org.test", "absent"},
    {ORG("p=reject") ORG("p=none"), "org.test", "absent"},
    {ORG("p=reject") "_dmarc.a.org.test TXT \"p=none; v=DMARC1\"\n", "a.org.test", "reject"},
    {AT("3.4.5.6.7.8.org.test", "p=reject"), "1.2.3.4.5.6.7.8.org.test", "absent"},
    {AT("4.5.6.7.8.org.test", "p=reject"), "1.2.3.4.5.6.7.8.org.test", "reject"},
    {ORG("p=reject"), "[192.0.2.1]", "absent"},
};

START_TEST(the_policy_is_that_of_the_domain_or_its_organization)
{
    struct world world;
    enum dmarc_policy policy;
    world_open(&world, cases[_i].zone);
    ck_assert_int_eq(dmarc_find(&world.source, span_of(cases[_i].domain), &policy), DMARC_KNOWN);
    ck_assert_str_eq(config_dmarc_names[policy], cases[_i].policy);
    world_close(&world);
}

static const struct {
    const char *troubles;
    enum dmarc_status status;
    const char *asked;
} walks[] = {
    {"late:_dmarc.a.org.test", DMARC_MISSING, "TXT _dmarc.a.org.test;"},
    {"late:_dmarc.org.test", DMARC_MISSING,
     "TXT _dmarc.a.org.test;TXT _dmarc.org.test;?TXT _dmarc.test;"},
    {"timeout:_dmarc.test", DMARC_DNS_FAILURE,
     "TXT _dmarc.a.org.test;TXT _dmarc.org.test;TXT _dmarc.test;"},
    {"timeout:a.org.test", DMARC_DNS_FAILURE,
     "TXT _dmarc.a.org.test;TXT _dmarc.org.test;TXT _dmarc.test;TXT a.org.test;"},
};

START_TEST(a_missing_answer_is_never_taken_for_no_record)
{
    struct world world;
    enum dmarc_policy policy;
    world_open(&world, ORG("p=none; np=reject"));
    world.troubles = walks[_i].troubles;
    ck_assert_int_eq(dmarc_find(&world.source, SPAN("a.org.test"), &policy), walks[_i].status);
    ck_assert_str_eq(world.asked.data, walks[_i].asked);
    world_close(&world);
}

const struct unit_test dmarc_tests[] = {
    TABLE(the_policy_is_that_of_the_domain_or_its_organization, cases),
    TABLE(a_missing_answer_is_never_taken_for_no_record, walks),
    {0},
};
