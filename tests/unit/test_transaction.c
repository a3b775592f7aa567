/* From an envelope to its reply or headers, and the DNS questions that a transaction asks. */
#include "notation.h"
#include "unit.h"
#include "world.h"

#include "lib/message/engine.h"
#include "lib/message/headers.h"

static const char zone_text[] =
    "example.com TXT \"v=spf1 mx -all\"\n"
    "example.com MX 1 mail.example.net\nmail.example.net A 192.0.2.1\n"
    "fail.example TXT \"v=spf1 -all exp=why.example\"\nwhy.example TXT \"100%% not %{i}\"\n"
    "soft.example TXT \"v=spf1 ~all\"\nbad.example TXT \"v=spf1 redirect=(x;\"\n"
    "broken.example CNAME broken.example\nnone.example A 192.0.2.1\n";

static const struct {
    const char *settings;
    const char *helo;
    const char *sender;
    const char *outcome; /* the reply, or else the headers */
} cases[] = {
    {"", "mail.example.net", "<user@example.com>",
     "Authentication-Results: mx.example.org; spf=pass smtp.mailfrom=example.com\n"
     "Received-SPF: pass (mx.example.org: example.com authorizes 192.0.2.1)\n"
     "\treceiver=mx.example.org; client-ip=192.0.2.1; helo=mail.example.net;\n"
     "\tenvelope-from=\"user@example.com\"; mechanism=mx; identity=mailfrom\n"},
    {"headers = { received_spf = false; include_helo = true; include_local_part = true; "
     "authserv_id = \"id\"; };",
     "soft.example", "<a.b@example.com>",
     "Authentication-Results: id; spf=pass smtp.mailfrom=a.b@example.com\n"
     "Authentication-Results: id; spf=softfail smtp.helo=soft.example\n"},
    {"headers = { received_spf = false; };", "example.com", "<>",
     "Authentication-Results: mx.example.org; spf=pass smtp.mailfrom=example.com\n"},
    {"headers = { authentication_results = false; };", "a\"; identity=helo (",
     "<\"x=y@z\"@bad.example>",
     "Received-SPF: permerror (mx.example.org: bad.example has no usable policy for 192.0.2.1)\n"
     "\treceiver=mx.example.org; client-ip=192.0.2.1;\n"
     "\thelo=a???identity?helo??; envelope-from=\"x?y?z@bad.example\";\n"
     "\tproblem=\"redirect:[x, in the record of bad.example: syntax error: not a full domain "
     "name\";\n"
     "\tidentity=mailfrom\n"},
    {"", "", "<u@fail.example>",
     "550 5.7.23 SPF fail: MAIL FROM fail.example does not authorize 192.0.2.1; fail.example "
     "explains: 100% not 192.0.2.1"},
    {"policy = { helo = { softfail = \"defer\"; }; };", "soft.example", "<u@example.com>",
     "451 4.7.23 SPF softfail: HELO soft.example discourages mail from 192.0.2.1"},
    {"policy = \"reject\";", "", "<u@broken.example>",
     "550 5.7.24 SPF temperror: MAIL FROM broken.example could not be checked for 192.0.2.1 "
     "(broken.example: "
     "the TXT lookup of broken.example ran into a CNAME loop or too long a chain)"},
    {"replies = { fail = { code = 554; status = \"5.7.1\"; text = \"{result} {identity} {domain} "
     "{sender} {ip} {helo} "
     "{receiver} {explanation}{problem}\"; }; };",
     "fail.example", "<\303\274@broken.example>",
     "554 5.7.1 fail helo fail.example ??@broken.example 192.0.2.1 fail.example mx.example.org "
     "100% not 192.0.2.1"},
    {"best_guess = \"v=spf1 a:broken.example\"; policy = { mail_from = { none = \"reject\"; }; };",
     "", "<u@none.example>",
     "451 4.7.23 SPF none: MAIL FROM none.example has no SPF record for 192.0.2.1; an exception "
     "could not be "
     "looked up, so try again later"},
};

static void describe_outcome(struct strbuf *out, struct transaction *transaction)
{
    const struct verdict verdict = transaction_decide(transaction, NULL);
    struct smtp_reply reply;
    struct headers headers;
    if (verdict_refuses(&verdict)) {
        transaction_explain(transaction, verdict.identity);
        reply_compose(&reply, transaction, &verdict, SPAN(""));
        strbuf_addf(out, "%u %s %s", reply.code, reply.status, reply.text);
        return;
    }
    headers_compose(&headers, transaction, &verdict, false);
    for (size_t i = 0; i < headers.count; i++)
        strbuf_addf(out, "%s: %s\n", headers.items[i].name, headers.items[i].value);
}

START_TEST(an_envelope_gets_its_reply_or_headers)
{
    char storage[1024];
    struct strbuf outcome = STRBUF_ON(storage);
    struct engine engine;
    struct dns_session session;
    struct arena arena = {0};
    struct dns_zone *zone = zone_of(zone_text);
    struct transaction transaction = {
        .config = config_of(cases[_i].settings),
        .session = &session,
        .envelope = {.client = ip_of("192.0.2.1"),
                     .helo = span_of(cases[_i].helo),
                     .sender = mailbox_parse(&arena, span_of(cases[_i].sender), NULL),
                     .receiver = SPAN("mx.example.org")}};
    ck_assert(transaction.config != NULL &&
              engine_start(&engine, transaction.config, zone, &outcome));
    dns_session_init(&session, engine.resolver);
    describe_outcome(&outcome, &transaction);
    ck_assert_str_eq(storage, cases[_i].outcome);
    dns_session_clear(&session);
    engine_stop(&engine);
    dns_zone_free(zone);
    config_release(transaction.config);
    arena_free(&arena);
}

/* Nothing answers this resolver, so each call ends only when the time limit has been used up. */
START_TEST(all_recipients_share_one_time_limit)
{
    struct arena arena = {0};
    struct dns_session session;
    const struct mailbox recipient = mailbox_parse(&arena, SPAN("r@example.org"), NULL);
    struct transaction transaction = {
        .config = config_of("limits = { time = 3600; };"
                            "rules = ({ recipient = 'r@'; authorized_by = 'a.example'; });"),
        .session = &session,
        .envelope = {.client = ip_of("192.0.2.1"), .sender = recipient},
        .elapsed = 3600 * SECOND - 20 * MILLISECOND};
    dns_session_init(&session, dns_resolver_new(spf_record_attach));
    dns_resolver_configure(session.resolver, &(struct dns_limits){10, 10},
                           &transaction.config->cache);
    ck_assert_int_eq(transaction_decide(&transaction, NULL).action, ACTION_DEFER);
    ck_assert_int_eq(transaction_decide(&transaction, &recipient).action, ACTION_DEFER);
    ck_assert_int_ge(transaction.elapsed, 3600 * SECOND);
    ck_assert_uint_eq(session.queries, 1);
    dns_session_clear(&session);
    dns_resolver_free(session.resolver);
    config_release(transaction.config);
    arena_free(&arena);
}

/* A transaction that may not wait, on a resolver that nothing answers. */
struct unanswered {
    struct arena arena;
    struct dns_session session;
    struct transaction transaction;
};

static bool never_wait(void)
{
    return false;
}

static struct transaction *unanswered_open(struct unanswered *rig, const char *settings,
                                           const char *envelope)
{
    rig->arena = (struct arena){0};
    rig->transaction = (struct transaction){.config = config_of(settings),
                                            .session = &rig->session,
                                            .envelope = envelope_from(&rig->arena, envelope),
                                            .before_wait = never_wait};
    dns_session_init(&rig->session, dns_resolver_new(spf_record_attach));
    dns_resolver_configure(rig->session.resolver, &(struct dns_limits){10, 10},
                           &rig->transaction.config->cache);
    return &rig->transaction;
}

static void unanswered_close(struct unanswered *rig)
{
    dns_session_clear(&rig->session);
    dns_resolver_free(rig->session.resolver);
    config_release(rig->transaction.config);
    arena_free(&rig->arena);
}

static void assert_asked(const struct unanswered *rig, const char *names)
{
    char storage[256];
    struct strbuf asked = STRBUF_ON(storage);
    for (struct dns_request *request;
         (request = dns_resolver_take(rig->session.resolver)) != NULL;) {
        strbuf_addf(&asked, "%.*s;", SPAN_ARG(dns_request_question(request)->name));
        dns_resolver_finish(rig->session.resolver, request, dns_answer_failure(DNS_TIMEOUT),
                            clock_now());
    }
    ck_assert_str_eq(storage, names);
}

/* The envelope, the names that are asked for, and the results of MAIL FROM and HELO. */
static const char *const skipped[][4] = {
    {"u@a.test helo=h.test", "a.test;h.test;", "temperror", "temperror"},
    {"u@a.test", "a.test;", "temperror", ""},
    {"u@[192.0.2.1] helo=h.test", "h.test;", "none", "temperror"},
};

START_TEST(a_skipped_message_can_be_checked_anyway)
{
    struct unanswered rig;
    struct transaction *transaction =
        unanswered_open(&rig, "rules = ({ skip = true; });", skipped[_i][0]);
    ck_assert_int_eq(transaction_decide(transaction, NULL).skipped, REASON_SKIP_RULE);
    transaction_check_anyway(transaction);
    assert_asked(&rig, skipped[_i][1]);
    assert_span(checks_result_name(&transaction->checks, IDENTITY_MAIL_FROM), skipped[_i][2]);
    assert_span(checks_result_name(&transaction->checks, IDENTITY_HELO), skipped[_i][3]);
    unanswered_close(&rig);
}

static const struct {
    bool done;
    bool offers_explanation;
    const char *asked;
} explanations[] = {{true, true, "a.test;"}, {true, false, ""}, {false, true, ""}};

START_TEST(an_explanation_is_fetched_only_if_offered_and_may_be_given_up)
{
    struct unanswered rig;
    struct transaction *transaction = unanswered_open(&rig, "", "u@a.test");
    transaction->checks.address = transaction->envelope.client;
    transaction->checks.done[IDENTITY_MAIL_FROM] = explanations[_i].done;
    transaction->checks.outcomes[IDENTITY_MAIL_FROM] = (struct spf_outcome){
        .result = SPF_FAIL, .offers_explanation = explanations[_i].offers_explanation};
    transaction_explain(transaction, IDENTITY_MAIL_FROM);
    assert_asked(&rig, explanations[_i].asked);
    ck_assert_str_eq(transaction->explanations[IDENTITY_MAIL_FROM], "");
    ck_assert(!rig.session.basis.overloaded);
    dns_session_clear(&rig.session);
    dns_cache_flush(dns_resolver_cache(rig.session.resolver), SPAN(""));
    transaction_explain(transaction, IDENTITY_MAIL_FROM);
    assert_asked(&rig, "");
    unanswered_close(&rig);
}

/* The settings, the envelope, and the names that are asked for at HELO. */
static const char *const prefetches[][3] = {
    {"", "u@a.test helo=h.test", "h.test;"},
    {"check_helo = false;", "<> helo=h.test", ""},
    {"", "<> helo=h.test client=127.0.0.1", ""},
};

START_TEST(the_helo_check_starts_early_if_it_is_sure_to_be_needed)
{
    struct unanswered rig;
    transaction_prefetch_helo(unanswered_open(&rig, prefetches[_i][0], prefetches[_i][1]));
    assert_asked(&rig, prefetches[_i][2]);
    unanswered_close(&rig);
}

START_TEST(an_early_question_that_finds_no_room_is_no_overload)
{
    struct unanswered rig;
    struct transaction *transaction = unanswered_open(&rig, "", "<> helo=h.test");
    dns_resolver_configure(rig.session.resolver, &(struct dns_limits){0, 0},
                           &transaction->config->cache);
    transaction_prefetch_helo(transaction);
    assert_span(checks_result_name(&transaction->checks, IDENTITY_HELO), "");
    ck_assert(!rig.session.basis.overloaded);
    unanswered_close(&rig);
}

/* An expired answer serves after a second, or after a third of dns.timeout if that is sooner. */
static const struct {
    const char *settings;
    usec_t stale_after;
} renewals[] = {{"", SECOND}, {"dns = { timeout = 1.5; };", 500 * MILLISECOND}};

START_TEST(a_lost_query_is_sent_again_before_an_expired_answer_serves)
{
    struct unanswered rig;
    struct transaction *transaction =
        unanswered_open(&rig, renewals[_i].settings, "<> helo=h.test");
    struct dns_answer *answer = dns_answer_new(DNS_NO_DATA, 1, SPAN(""));
    dns_cache_store(dns_resolver_cache(rig.session.resolver),
                    &(struct dns_question){DNS_TXT, SPAN("h.test")}, answer,
                    clock_now() - 2 * SECOND);
    dns_answer_release(answer);
    transaction_prefetch_helo(transaction);
    struct dns_request *request = dns_resolver_take(rig.session.resolver);
    ck_assert_ptr_nonnull(request);
    ck_assert_int_eq(dns_request_resend_within(request), renewals[_i].stale_after * 2 / 5);
    dns_resolver_finish(rig.session.resolver, request, dns_answer_failure(DNS_TIMEOUT),
                        clock_now());
    unanswered_close(&rig);
}

const struct unit_test transaction_tests[] = {
    TABLE(an_envelope_gets_its_reply_or_headers, cases),
    SINGLE(all_recipients_share_one_time_limit),
    TABLE(a_skipped_message_can_be_checked_anyway, skipped),
    TABLE(an_explanation_is_fetched_only_if_offered_and_may_be_given_up, explanations),
    TABLE(the_helo_check_starts_early_if_it_is_sure_to_be_needed, prefetches),
    SINGLE(an_early_question_that_finds_no_room_is_no_overload),
    TABLE(a_lost_query_is_sent_again_before_an_expired_answer_serves, renewals),
    {0},
};
