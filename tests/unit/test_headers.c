/* The text of the result headers and the tags. */
#include "notation.h"
#include "unit.h"
#include "world.h"

#include "lib/message/headers.h"

static const char zone_text[] = "pass.test TXT \"v=spf1 ip4:192.0.2.1 -all\"\n"
                                "a.test TXT \"v=spf1 a\"\n"
                                "a.test A 192.0.2.1\n"
                                "typo.test TXT \"v=spf1 x;=()\\\"\\\\ ip4:192.0.2.1\"\n";

#define SPF "headers = { authentication_results = false; };"
#define AR "headers = { received_spf = false; };"
#define WHOLE_SENDER "headers = { received_spf = false; include_local_part = true; };"
#define TAG(settings) "policy = 'tag'; tag = { " settings " };"

/* The settings, the envelope as in notation.h, and a part of the headers. All are expanded. */
static const char *const cases[][3] = {
    /* The keys of Received-SPF. */
    {SPF, "u@a.test", "envelope-from=\"u@a.test\"; mechanism=a; identity=mailfrom\n"},
    {SPF, "u@none.test", "envelope-from=\"u@none.test\"; identity=mailfrom\n"},
    {SPF, "<> helo=a.test", "envelope-from=\"postmaster@a.test\";"},
    {SPF, "<>", "none (mx.test: unknown has no SPF record for 192.0.2.1)\n"},
    {SPF, "<>", "helo=\"\"; envelope-from=\"\";"},
    {SPF, "u", "envelope-from=u;"},
    {SPF, "u@x", "none (mx.test: x has no SPF record for 192.0.2.1)\n"},
    {SPF, "u@x", "envelope-from=\"u@x\";"},
    {SPF, "u%a.test", "envelope-from=u%a.test;"},
    {SPF, "u@a.test client=2001:db8::1", "client-ip=\"2001:db8::1\";"},
    {SPF "recover_permerror = true;", "u@typo.test",
     "permerror (mx.test: typo.test has no usable policy for 192.0.2.1, recovered as pass)\n"},
    {"headers = { include_helo = true; };", "u@pass.test helo=a.test",
     "(mx.test: a.test authorizes 192.0.2.1)\n"
     "\treceiver=mx.test; client-ip=192.0.2.1; helo=a.test;\n"
     "\tenvelope-from=\"u@pass.test\"; mechanism=a; identity=helo\n"},

    /* A value is quoted unless it is a dot-atom of RFC 5322. */
    {SPF, "u@a.test helo=a.b", "helo=a.b;"},
    {SPF, "u@a.test helo=a-b+c", "helo=a-b+c;"},
    {SPF, "u@a.test helo=.ab", "helo=\".ab\";"},
    {SPF, "u@a.test helo=ab.", "helo=\"ab.\";"},
    {SPF, "u@a.test helo=a..b", "helo=\"a..b\";"},
    {SPF, "u@a.test helo=[a]", "helo=\"[a]\";"},

    /* Characters that could mislead are replaced, and long text is cut. */
    {SPF, "u@a.test helo=;=()\"\\@<>\x01\x7f\xff", "helo=?*12;"},
    {SPF, "u@typo.test", "problem=\"x,:[]'?"},
    {SPF, "u@a.test helo=h*255", "helo=h*255;"},
    {SPF, "u@a.test helo=h*256", "helo=\"h*252...\";"},
    {SPF, "u*128@a.test", "envelope-from=\"u*128@a.test\";"},
    {SPF, "u*129@a.test", "envelope-from=\"u*125...@a.test\";"},

    /* A line of keys has at most 72 characters after its tab. */
    {SPF, "u@a.test helo=[h*23]", "\treceiver=mx.test; client-ip=192.0.2.1; helo=\"[h*23]\";\n"},
    {SPF, "u@a.test helo=[h*24]", "\treceiver=mx.test; client-ip=192.0.2.1;\n\thelo="},
    {SPF, "u@a.b receiver=r", "192.0.2.1)\n\treceiver=r;"},

    /* Authentication-Results. */
    {AR, "u@a.test receiver=m", ": m; spf=pass smtp.mailfrom=a.test\n"},
    {"headers = { authserv_id = 'i'; };", "u@a.test", ": i; spf=pass smtp.mailfrom=a.test\n"},
    {AR, "u@a.test receiver=[m]", ": \"[m]\"; spf=pass"},
    {AR, "u@x", "smtp.mailfrom=x\n"},
    {AR, "u@[192.0.2.1]", "smtp.mailfrom=\"[192.0.2.1]\"\n"},
    {AR, "u@a/b.test", "smtp.mailfrom=\"a/b.test\"\n"},
    {AR, "u@a..test", "smtp.mailfrom=\"a..test\"\n"},
    {WHOLE_SENDER, "u@x", "smtp.mailfrom=u@x\n"},
    {WHOLE_SENDER, "\"u,v\"@a.test", "smtp.mailfrom=\"u,v\"@a.test\n"},
    {WHOLE_SENDER, "<> helo=a.test", "smtp.mailfrom=postmaster@a.test\n"},
    {WHOLE_SENDER, "<>", "smtp.mailfrom=unknown\n"},
    {WHOLE_SENDER, "u@[192.0.2.1]", "smtp.mailfrom=\"[192.0.2.1]\"\n"},

    /* Tags. */
    {"", "u@a.test auth", "Subject: \n"},
    {TAG("header = 'X-A: {helo}';"), "u@a.test helo=h*400", "X-A: h*400\n"},
    {TAG("header = 'X-A: {helo}';"), "u@a.test helo=h*401", "X-A: h*397...\n"},
    {TAG("subject = '{helo}';"), "u@a.test helo=h*401", "Subject: h*397...\n"},
};

START_TEST(settings_and_envelope_give_the_headers)
{
    char storage[4096];
    struct strbuf text = STRBUF_ON(storage);
    struct arena arena = {0};
    struct world world;
    struct headers headers = {.subject_tag = "old"};
    struct transaction transaction = {.config = config_of(cases[_i][0]),
                                      .envelope = envelope_from(&arena, cases[_i][1])};
    const struct facts facts = {transaction.config, &transaction.envelope, NULL, &world.source,
                                &transaction.dmarc};
    world_open(&world, zone_text);
    const struct verdict verdict = decide(&facts, &transaction.checks).verdict;
    headers_compose(&headers, &transaction, &verdict, false);
    for (size_t i = 0; i < headers.count; i++)
        strbuf_addf(&text, "%s: %s\n", headers.items[i].name, headers.items[i].value);
    strbuf_addf(&text, "Subject: %s\n", headers.subject_tag);
    assert_contains(storage, expanded(cases[_i][2]));
    world_close(&world);
    config_release(transaction.config);
    arena_free(&arena);
}

/* The tag, the subject, and the tagged subject. The last is NULL if the subject stays as it is. */
static const char *const subjects[][3] = {
    {"[SPF]", "Hello", "[SPF] Hello"},
    {"[SPF]", "a", "[SPF] a"},
    {"[SPF]", "", "[SPF]"},
    {"[SPF]", "\n =?utf-8?q?a?=\r\n =?utf-8?q?b?=", "[SPF] =?utf-8?q?a?=\n =?utf-8?q?b?="},

    /* A subject is tagged once, but a word that only starts like the tag is no tag. */
    {"[SPF]", "Re: [SPF] Hello", "[SPF] Re: [SPF] Hello"},
    {"[SPF]", " [SPF] Hello", NULL},
    {"[SPF]", "[SPF]Hello", NULL},
    {"[SPF]", "[SPF]", NULL},
    {"SPAM", "SPAM", NULL},
    {"SPAM", "SPAM: Hello", NULL},
    {"SPAM", "SPAMMERS", "SPAM SPAMMERS"},

    /* With "Subject: ", a line may have 998 characters, or 76 if it has an encoded word. */
    {"[SPF]", "x*983", "[SPF] x*983"},
    {"[SPF]", "x*984", "[SPF]\n x*984"},
    {"[SPF]", "=?utf-8?q?x*49?= ", "[SPF] =?utf-8?q?x*49?= "},
    {"[SPF]", "=?utf-8?q?x*50?=", "[SPF]\n =?utf-8?q?x*50?="},
    {"[SPF]", "a\n =?utf-8?q?x*60?=", "[SPF] a\n =?utf-8?q?x*60?="},
};

START_TEST(a_subject_is_tagged_once_and_its_line_stays_short_enough)
{
    char storage[1024];
    struct strbuf out = STRBUF_ON(storage);
    /* The letter after the subject is no part of it, and must not be read. */
    struct span subject = span_of(repeated(expanded(subjects[_i][1]), "", 0, "x"));
    subject.len--;
    ck_assert_int_eq(headers_tag_subject(&out, span_of(subjects[_i][0]), subject),
                     subjects[_i][2] != NULL);
    ck_assert_str_eq(storage, expanded(subjects[_i][2]));
}

const struct unit_test headers_tests[] = {
    TABLE(settings_and_envelope_give_the_headers, cases),
    TABLE(a_subject_is_tagged_once_and_its_line_stays_short_enough, subjects),
    {0},
};
