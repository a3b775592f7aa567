/* Which DKIM signatures count as covering the Subject. */
#include "unit.h"

#include "lib/mail/dkim.h"

#define KEY "a=rsa-sha256; d=a.test; s=s; "
#define HASHES "bh=AA==; b=AA==; "
#define WHOLE "v=1; " KEY HASHES "h=from:subject"

static const struct {
    const char *tags;
    bool covers;
} signatures[] = {
    {WHOLE, true},
    {WHOLE ";\n\t", true},
    {" v = 1 ;\n\t" KEY HASHES "h = SUBJECT :\n\tfrom", true},
    {WHOLE "; x_1=; V=2", true},
    {"v=1; " KEY HASHES "h=from:x-subject", false},
    {"h=subject", false},
    {"", false},
    {KEY HASHES "h=subject", false},
    {"v=2; " KEY HASHES "h=subject", false},
    {"v=1; d=a.test; s=s; " HASHES "h=subject", false},
    {"v=1; a=x; s=s; " HASHES "h=subject", false},
    {"v=1; a=x; d=a.test; " HASHES "h=subject", false},
    {"v=1; " KEY "bh=AA==; h=subject", false},
    {"v=1; " KEY "b=AA==; h=subject", false},
    {"v=1; " KEY "bh=AA==; b= ; h=subject", false},
    {"v=1; " KEY HASHES, false},
    {WHOLE "; h=subject", false},
    {WHOLE "; x", false},
    {WHOLE ";x", false},
    {WHOLE ";; x=1", false},
    {WHOLE "; 1x=1", false},
    {WHOLE "; x-y=1", false},
};

START_TEST(only_a_well_formed_signature_covers_the_subject)
{
    ck_assert_int_eq(dkim_covers_subject(span_of(signatures[_i].tags)), signatures[_i].covers);
}

START_TEST(a_signature_has_at_most_64_tags)
{
    char storage[1024];
    struct strbuf tags = STRBUF_ON(storage);
    strbuf_adds(&tags, WHOLE);
    for (unsigned count = 8; count <= 65; count++) {
        strbuf_addf(&tags, "; x%u=", count);
        ck_assert_int_eq(dkim_covers_subject(strbuf_span(&tags)), count <= 64);
    }
}

const struct unit_test dkim_tests[] = {
    TABLE(only_a_well_formed_signature_covers_the_subject, signatures),
    SINGLE(a_signature_has_at_most_64_tags),
    {0},
};
