/* Which DMARC policy applies. */
#include "notation.h"
#include "unit.h"
#include "world.h"

#include "lib/decide/dmarc.h"

#define AT(name, tags) "_dmarc." name " TXT \"v=DMARC1; " tags "\"\n"
#define ORG(tags) AT("org.test", tags)
/* There is no room for "_dmarc." before this name. */
#define LONGEST_NAME "a*60.b*60.c*60.d*61.org.test"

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
    {AT("a.b.c.d.e.f.g.t", "p=none") AT("b.c.d.e.f.g.t", "p=reject"), "x.a.b.c.d.e.f.g.t",
     "reject"},
    {AT("t", "p=reject"), "a.t", "reject"},
    {ORG("p=reject"), LONGEST_NAME, "reject"},
    {"_dmarc.org.test TXT \"v=DMARC2; p=reject\"\n", "org.test", "absent"},
    {ORG("p=reject; pct=5; t=n"), "org.test", "quarantine"},
    {ORG("p=none") AT("a.org.test", "p=reject; t=n"), "b.a.org.test", "none"},
    {ORG("p=none") AT("a.org.test", "p=reject; psd=u"), "b.a.org.test", "none"},

    /* An invalid policy counts as none if the record has a rua with a valid URI. */
    {ORG("sp=bogus; p=reject"), "org.test", "absent"},
    {ORG("p=reject;p"), "org.test", "absent"},
    {ORG("rua=a:1; p=bogus"), "org.test", "none"},
    {ORG("p=bogus; ruf=mailto:a@org.test"), "org.test", "absent"},
    {ORG("p=bogus; rua=:a@org.test"), "org.test", "absent"},
    {ORG("p=bogus; rua=1a:a@org.test"), "org.test", "absent"},
    {ORG("p=bogus; rua=mail to:a@org.test"), "org.test", "absent"},
    {ORG("p=bogus; rua=mailto:a b@org.test"), "org.test", "absent"},
};

START_TEST(the_policy_is_that_of_the_domain_or_its_organization)
{
    struct world world;
    enum dmarc_policy policy;
    world_open(&world, cases[_i].zone);
    const struct span domain = span_of(expanded(cases[_i].domain));
    ck_assert_int_eq(dmarc_find(&world.source, domain, &policy), DMARC_KNOWN);
    ck_assert_str_eq(config_dmarc_names[policy], cases[_i].policy);
    world_close(&world);
}

static const struct {
    const char *domain;
    const char *troubles;
    enum dmarc_status status;
    const char *asked;
} walks[] = {
    {"a.org.test", "late:_dmarc.a.org.test", DMARC_MISSING, "TXT _dmarc.a.org.test;"},
    {"a.org.test", "late:_dmarc.org.test", DMARC_MISSING,
     "TXT _dmarc.a.org.test;TXT _dmarc.org.test;?TXT _dmarc.test;"},
    {"a.org.test", "timeout:_dmarc.test", DMARC_DNS_FAILURE,
     "TXT _dmarc.a.org.test;TXT _dmarc.org.test;TXT _dmarc.test;"},
    {"a.org.test", "timeout:a.org.test", DMARC_DNS_FAILURE,
     "TXT _dmarc.a.org.test;TXT _dmarc.org.test;TXT _dmarc.test;TXT a.org.test;"},
    {"a.org.test", "late:a.org.test", DMARC_MISSING,
     "TXT _dmarc.a.org.test;TXT _dmarc.org.test;TXT _dmarc.test;TXT a.org.test;"},
    {"a.b.t", "late:_dmarc.b.t", DMARC_MISSING, "TXT _dmarc.a.b.t;TXT _dmarc.b.t;?TXT _dmarc.t;"},
    {"org.test", "timeout:org.test", DMARC_KNOWN, "TXT _dmarc.org.test;"},
};

START_TEST(a_missing_answer_is_never_taken_for_no_record)
{
    struct world world;
    enum dmarc_policy policy;
    world_open(&world, ORG("p=none; np=reject"));
    world.troubles = walks[_i].troubles;
    ck_assert_int_eq(dmarc_find(&world.source, span_of(walks[_i].domain), &policy),
                     walks[_i].status);
    ck_assert_str_eq(world.asked.data, walks[_i].asked);
    world_close(&world);
}

const struct unit_test dmarc_tests[] = {
    TABLE(the_policy_is_that_of_the_domain_or_its_organization, cases),
    TABLE(a_missing_answer_is_never_taken_for_no_record, walks),
    {0},
};
