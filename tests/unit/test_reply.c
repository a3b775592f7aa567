/* The code and the words of a refusal. */
#include "notation.h"
#include "unit.h"
#include "world.h"

#include "lib/message/reply.h"

static const char zone_text[] = "fail.test TXT \"v=spf1 -all\"\n"
                                "pass.test TXT \"v=spf1 ip4:192.0.2.1\"\n"
                                "all.test TXT \"v=spf1 +all\"\n"
                                "neutral.test TXT \"v=spf1 ?all\"\n"
                                "why.test TXT \"v=spf1 -all exp=because.test\"\n"
                                "because.test TXT \"?\"\n"
                                "void.test TXT \"v=spf1 mx mx mx -all\"\n";

#define ALWAYS(action) "policy = '" action "';"
#define FAIL(settings) "replies = { fail = { " settings " }; };"
#define TEXT(template) "{ text = '" template "'; };"
#define SAYS(template) \
    ALWAYS("reject") "replies = { none = " TEXT(template) "fail = " TEXT(template) "};"
#define FAILS "SPF fail: MAIL FROM fail.test does not authorize 192.0.2.1"
#define TOO_LONG "The sender address or HELO name is too long"

/*
 * The settings, the envelope as in notation.h, and the reply. All are expanded. The word
 * rcpt=ADDRESS gives the argument of the command that is answered.
 */
static const char *const cases[][3] = {
    /* The built-in sentences. */
    {"", "u@fail.test", "550 5.7.23 " FAILS},
    {"", "u@why.test",
     "550 5.7.23 SPF fail: MAIL FROM why.test does not authorize 192.0.2.1; why.test explains: ?"},
    {ALWAYS("reject"), "u@neutral.test",
     "550 5.7.23 SPF neutral: MAIL FROM neutral.test says nothing about 192.0.2.1"},
    {ALWAYS("reject"), "u@pass.test",
     "550 5.7.23 SPF pass: MAIL FROM pass.test authorizes 192.0.2.1, but local policy refuses the "
     "message"},
    {"policy = { mail_from = { wide_pass = 'reject'; }; };", "u@all.test",
     "550 5.7.23 SPF pass: MAIL FROM all.test authorizes 192.0.2.1, but only by a term that is too "
     "wide to count"},
    {ALWAYS("reject"), "u%a.test",
     "550 5.7.24 SPF permerror: MAIL FROM unknown has no usable policy for 192.0.2.1 (the sender "
     "address is malformed)"},

    /* The class of the code follows the action. */
    {FAIL("code = 500; status = '5.7.1';"), "u@fail.test", "500 5.7.1 " FAILS},
    {FAIL("code = 450; status = '4.7.1';"), "u@fail.test", "550 5.7.1 " FAILS},
    {FAIL("code = 450; status = '4.7.1';") ALWAYS("defer"), "u@fail.test", "450 4.7.1 " FAILS},
    {FAIL("code = 554; status = '5.7.1';") ALWAYS("defer"), "u@fail.test", "451 4.7.1 " FAILS},

    /* A refusal for another reason than the result does not use the result's text. */
    {SAYS("No"), "u*8193@fail.test", "550 5.5.2 " TOO_LONG},
    {"relay = { instead_of_reject = 'defer'; };", "u*8193@fail.test relayed",
     "451 4.5.2 " TOO_LONG},
    {"", "u@overload.test",
     "451 4.7.24 SPF check not possible, the server is overloaded; try again later"},
    {SAYS("No") "private_clients = 'defer';", "u@fail.test client=10.0.0.1",
     "451 4.7.23 SPF fail: MAIL FROM fail.test does not authorize 10.0.0.1; that is a private "
     "address, and NAT or a proxy may hide the real client, so try again later"},

    /* Configured texts. */
    {SAYS("{explanation}"), "u@why.test", "550 5.7.23 ?"},
    {SAYS("{explanation} {problem}"), "u@fail.test", "550 5.7.23 " FAILS},
    {SAYS("{identity} {sender}"), "<> helo=fail.test", "550 5.7.23 mailfrom <>"},
    {SAYS("{sender}"), "u", "550 5.7.23 u"},
    {SAYS("{domain}"), "u@x", "550 5.7.23 x"},
    {SAYS("{domain}"), "u@x*253", "550 5.7.23 x*253"},
    {SAYS("{domain}"), "u@x*254", "550 5.7.23 unknown"},

    /*
     * A text has at most 400 characters. Sendmail's line, with the address, CRLF and a final NUL,
     * has at most 512 bytes. Sendmail itself cuts the address at 256 bytes.
     */
    {SAYS("{helo}"), "u@fail.test helo=h*400", "550 5.7.23 h*400"},
    {SAYS("{helo}"), "u@fail.test helo=h*401", "550 5.7.23 h*397..."},
    {SAYS("{helo}"), "u@fail.test helo=h*400 rcpt=r*92", "550 5.7.23 h*400"},
    {SAYS("{helo}"), "u@fail.test helo=h*400 rcpt=r*93", "550 5.7.23 h*396..."},
    {SAYS("{helo}"), "u@fail.test helo=h*400 rcpt=r*1000", "550 5.7.23 h*233..."},
};

static const char *refusal_of(const char *settings, const char *envelope)
{
    char storage[512];
    struct strbuf line = STRBUF_ON(storage);
    struct arena arena = {0};
    struct world world;
    struct smtp_reply reply;
    struct transaction transaction = {.config = config_of(settings),
                                      .envelope = envelope_from(&arena, envelope)};
    struct strbuf explanation = STRBUF_ON(transaction.explanations[IDENTITY_MAIL_FROM]);
    const struct facts facts = {transaction.config, &transaction.envelope, NULL, &world.source,
                                &transaction.dmarc};
    world_open(&world, zone_text);
    const struct verdict verdict = decide(&facts, &transaction.checks).verdict;
    ck_assert(checks_explain(&transaction.checks, &facts, verdict.identity, &explanation));
    reply_compose(&reply, &transaction, &verdict, span_of(word_after(expanded(envelope), "rcpt=")));
    strbuf_addf(&line, "%u %s %s", reply.code, reply.status, reply.text);
    world_close(&world);
    config_release(transaction.config);
    arena_free(&arena);
    return repeated(storage, "", 0, "");
}

START_TEST(settings_and_envelope_give_the_reply)
{
    ck_assert_str_eq(refusal_of(cases[_i][0], cases[_i][1]), expanded(cases[_i][2]));
}

START_TEST(a_recovered_result_gets_its_own_reply_and_names_the_permerror)
{
    assert_contains(refusal_of("recover_permerror = true;", "u@void.test"),
                    "550 5.7.23 SPF fail: MAIL FROM void.test does not authorize 192.0.2.1 "
                    "(recovered from a permerror: mx in the record of void.test");
}

const struct unit_test reply_tests[] = {
    TABLE(settings_and_envelope_give_the_reply, cases),
    SINGLE(a_recovered_result_gets_its_own_reply_and_names_the_permerror),
    {0},
};
