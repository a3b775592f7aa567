/* The replies and the verdict for a table of settings and SMTP transactions. */
#include "memory.h"
#include "site.h"
#include "unit.h"

#include "daemon/service/service.h"

#define FORGED "Authentication-Results: mx.test; spf=pass"
#define ONE_EDIT "limits = { header_edits = 1; };"
#define REJECT "550/5.7.23"

static const struct {
    const char *settings;
    const char *steps[SITE_MAX_STEPS];
    const char *replies;
    const char *verdict;
} cases[] = {
    /* Without recipient rules, the sender decides. */
    {"", {"u@pass.test", "<a@x>", "<b@x>"}, "ok ok ok ok", "accepted accept first=a@x"},
    {"", {"u@pass.test"}, "ok ok", "accepted accept"},
    {"", {"u@fail.test", "<a@x>"}, REJECT, "refused reject"},
    {"", {"u@down.test", "<a@x>"}, "451/4.7.24", "refused defer"},
    {"", {"u@stale.test", "<a@x>"}, "451/4.7.23", "refused defer reason=stale"},
    {"",
     {"u@fail.test auth", "<a@x>"},
     "ok ok ok",
     "accepted accept reason=trust_authenticated first=a@x"},
    {ALWAYS("quarantine"), {"u@fail.test", "<a@x>"}, "ok ok ok", "accepted quarantine first=a@x"},

    /* With them, a refusal waits for RCPT. */
    {RULES(FOR("p", "accept")),
     {"u@fail.test", "<p@x>"},
     "ok ok ok",
     "accepted accept rule=p first=p@x deciding=p@x"},
    {RULES(FOR("p", "accept")),
     {"u@fail.test", "<a@x>", "<b@x>"},
     "ok " REJECT " " REJECT,
     "refused reject first=a@x refused=2,a@x,"},
    {RULES(FOR("p", "accept")),
     {"u@fail.test", "<a@x>", "<p@x>"},
     "ok " REJECT " ok ok",
     "accepted accept rule=p first=a@x deciding=p@x refused=1,a@x,"},
    {RULES(FOR("p", "accept")),
     {"u@fail.test", "<p@x>", "<a@x>"},
     "ok ok " REJECT " ok",
     "accepted accept rule=p first=p@x deciding=p@x refused=1,a@x,"},
    {RULES(FOR("p", "accept")),
     {"u@fail.test", "<a@x>"},
     "ok " REJECT,
     "refused reject first=a@x refused=1,a@x,"},
    {RULES(FOR("p", "accept")), {"u@fail.test"}, "ok " REJECT, "refused reject"},
    {RULES(FOR("p", "accept")),
     {"u@fail.test", "<p%x> p@x"},
     "ok ok ok",
     "accepted accept rule=p first=p%x deciding=p%x"},
    {RULES(FOR("r", "reject") "," FOR("d", "defer")),
     {"u@pass.test", "<d@x>", "<r@x>"},
     "ok 451/4.7.23 " REJECT,
     "refused defer rule=d first=d@x refused=2,d@x,d"},

    /* The message gets the strongest verdict among its accepted recipients. */
    {RULES(FOR("t", "tag") "," FOR("q", "quarantine")),
     {"u@pass.test", "<a@x>", "<q@x>", "<t@x>"},
     "ok ok ok ok ok",
     "accepted quarantine rule=q first=a@x deciding=q@x"},
    {RULES(FOR("p", "accept")),
     {"u@pass.test", "<a@x>", "<p@x>", "<b@x>"},
     "ok ok ok ok ok",
     "accepted accept rule=p first=a@x deciding=p@x"},
    {RULES(FOR("p", "accept")),
     {"u@pass.test", "<a@x>", "<b@x>"},
     "ok ok ok ok",
     "accepted accept first=a@x deciding=a@x"},
    {RULES(FOR("p", "accept") "," FOR("o", "accept")),
     {"u@pass.test", "<p@x>", "<o@x>"},
     "ok ok ok ok",
     "accepted accept rule=p first=p@x deciding=p@x"},
    {RULES(FOR("p", "accept") ", { skip = true; }"),
     {"u@pass.test", "<a@x>", "<p@x>"},
     "ok ok ok ok",
     "accepted accept rule=p first=a@x deciding=p@x"},
    {RULES(FOR("p", "accept") ", { skip = true; }"),
     {"u@pass.test", "<p@x>", "<a@x>"},
     "ok ok ok ok",
     "accepted accept rule=p first=p@x deciding=p@x"},

    /* Too many edits. */
    {ONE_EDIT, {"u@pass.test", FORGED}, "ok ok", "accepted accept"},
    {ONE_EDIT,
     {"u@pass.test", FORGED, FORGED},
     "ok 550/5.6.0",
     "refused reject reason=too_many_headers"},
    {ONE_EDIT ALWAYS("tag"),
     {"u@pass.test", FORGED, "Subject: a"},
     "ok 550/5.6.0",
     "refused reject reason=too_many_headers"},
    {ONE_EDIT,
     {"u@pass.test auth", FORGED, "Received-SPF: pass"},
     "ok 550/5.6.0",
     "refused reject reason=too_many_headers"},
    {ONE_EDIT ALWAYS("quarantine") "quarantine = { mailbox = 'q@x.test'; };",
     {"u@pass.test", "<a@x.test>", FORGED, "X-SPF-Original-To: b"},
     "ok ok 550/5.6.0",
     "refused reject reason=too_many_headers first=a@x.test"},
    {ONE_EDIT ALWAYS("tag"),
     {"u@down.test", FORGED, "Subject: a"},
     "ok 451/4.6.0",
     "refused defer reason=too_many_headers"},
    {ONE_EDIT ALWAYS("accept"),
     {"u@stale.test", FORGED, FORGED},
     "ok 451/4.6.0",
     "refused defer reason=too_many_headers"},

    /* A dry run refuses nothing, and logs what would have happened. */
    {DRY, {"u@fail.test", "<a@x>"}, "ok ok ok", "accepted reject first=a@x"},
    {DRY, {"u@down.test", "<a@x>"}, "ok ok ok", "accepted defer first=a@x"},
    {DRY RULES(FOR("r", "reject")),
     {"u@pass.test", "<r@x>"},
     "ok ok ok",
     "accepted reject rule=r first=r@x refused=1,r@x,r"},
    {DRY ONE_EDIT, {"u@pass.test", FORGED, FORGED}, "ok ok", "accepted accept"},
};

START_TEST(settings_and_commands_give_the_replies_and_the_verdict)
{
    struct site_outcome outcome;
    site_open(cases[_i].settings);
    site_send(cases[_i].steps, &outcome);
    ck_assert_str_eq(outcome.replies, cases[_i].replies);
    ck_assert_str_eq(outcome.verdict, cases[_i].verdict);
}

START_TEST(no_recipient_rule_lifts_an_overload_or_a_length)
{
    struct site_outcome outcome;
    site_open(RULES(FOR("p", "accept")));
    site_send((const char *[SITE_MAX_STEPS]){repeated("", "u", 9000, "@pass.test"), "<p@x>"},
              &outcome);
    ck_assert_str_eq(outcome.replies, "550/5.5.2");
    site_overload();
    site_send((const char *[SITE_MAX_STEPS]){"u@pass.test", "<p@x>"}, &outcome);
    ck_assert_str_eq(outcome.replies, "451/4.7.24");
}

#define SKIP(networks) RULES("{ client = '" networks "'; skip = true; }")
#define DEFERS_PRIVATE "private_clients = 'defer';"

/* The settings, the envelope, the replies and the client. */
static const char *const behind_nat64[][4] = {
    {"", "u@pass.test client=64:ff9b::192.0.2.1", "ok ok", "192.0.2.1 result=pass"},
    {DEFERS_PRIVATE, "u@fail.test client=64:ff9b::192.0.2.1", "550/5.7.23",
     "192.0.2.1 result=fail"},
    {SKIP("192.0.2.1"), "u@fail.test client=64:ff9b::192.0.2.1", "ok ok", "192.0.2.1"},
    {SKIP("64:ff9b::/96"), "u@fail.test client=64:ff9b::192.0.2.1", "ok ok", "192.0.2.1"},
    {RULES("{ evaluate_as = '64:ff9b::192.0.2.1'; }"), "u@pass.test client=192.0.2.2", "ok ok",
     "192.0.2.2 as=192.0.2.1 result=pass"},
    {SKIP("0.0.0.0"), "u@fail.test", "550/5.7.23", "192.0.2.1 result=fail"},
    {SKIP("64:ff9b::/96"), "u@fail.test", "550/5.7.23", "192.0.2.1 result=fail"},
    {DEFERS_PRIVATE, "u@pass.test client=64:ff9b:1::192.0.2.1", "451/4.7.23",
     "64:ff9b:1::c000:201 result=fail"},
    {DEFERS_PRIVATE, "u@fail.test client=64:ff9b::127.0.0.1", "451/4.7.23",
     "64:ff9b::7f00:1 result=fail"},
    {DEFERS_PRIVATE SKIP("10.0.0.0/8"), "u@fail.test client=64:ff9b::10.0.0.1", "451/4.7.23",
     "64:ff9b::a00:1 result=fail"},
};

START_TEST(a_client_behind_nat64_is_its_ipv4_address)
{
    struct site_outcome outcome;
    site_open(behind_nat64[_i][0]);
    site_send((const char *[SITE_MAX_STEPS]){behind_nat64[_i][1]}, &outcome);
    ck_assert_str_eq(outcome.replies, behind_nat64[_i][2]);
    ck_assert_str_eq(outcome.client, behind_nat64[_i][3]);
}

#define TO_MAILBOX "quarantine = { mailbox = 'q@x.test'; };"

static const struct {
    const char *settings;
    const char *steps[SITE_MAX_STEPS];
} short_of_memory[] = {
    {ALWAYS("tag"), {"u@pass.test", "<a@x>", FORGED, "Subject: a", FORGED}},
    {ALWAYS("quarantine") TO_MAILBOX, {"u@pass.test", "<a@x.test>", "<b@x.test>"}},
    {RULES(FOR("p", "accept")), {"u@fail.test", "<\"p\"@x.test>"}},
    {RULES(FOR("r", "reject")), {"u@pass.test", "<\"r\"@x.test>"}},
    {RELAY RULES(FOR("p", "accept")),
     {"u@fail.test client=203.0.113.1", "<p%x> p@x", HOP("192.0.2.1"), "Subject: a"}},
    {RELAY RULES(FOR("t", "tag")),
     {"u@pass.test client=203.0.113.1", "<a@x>", "<t@x>", HOP("192.0.2.1")}},
};

START_TEST(without_memory_the_outcome_is_the_same_or_a_defer)
{
    struct site_outcome usual;
    struct site_outcome outcome;
    unsigned deferred = 0;
    site_open(short_of_memory[_i].settings);
    site_send(short_of_memory[_i].steps, &usual);
    for (unsigned count = 0;; count++) {
        memory_fail_after(count);
        site_send(short_of_memory[_i].steps, &outcome);
        if (!memory_restore())
            break;
        if (span_ends(span_of(outcome.replies), "451/4.3.0")) {
            deferred++;
            ck_assert_str_eq(outcome.edits, "");
            ck_assert(
                !span_starts(span_of(outcome.verdict), "refused") ||
                span_starts(span_of(outcome.verdict), "refused defer reason=internal_failure"));
        } else {
            ck_assert_str_eq(outcome.replies, usual.replies);
            ck_assert_str_eq(outcome.edits, usual.edits);
        }
    }
    ck_assert_uint_gt(deferred, 0);
}

START_TEST(the_subject_of_a_message_that_gets_no_tag_cannot_fail_it)
{
    struct edits edits;
    struct dns_session session;
    site_open("");
    struct message message = {.transaction = {.config = service_config(), .session = &session}};
    dns_session_init(&session, service_engine()->resolver);
    ck_assert_ptr_null(message_check_sender(&message));
    ck_assert_ptr_null(message_add_recipient(&message, SPAN("<a@x>"), NULL));
    ck_assert_uint_eq(message.accepted_recipients, 1);
    const char *subject = repeated("", "s", 100000, "");
    memory_fail_after(0);
    message_add_header(&message, SPAN("Subject"), span_of(subject));
    memory_restore();
    ck_assert_ptr_null(message_finish(&message, &edits));
    dns_session_clear(&session);
    config_release(message.transaction.config);
    arena_free(&message.arena);
}

const struct unit_test sequence_tests[] = {
    TABLE(settings_and_commands_give_the_replies_and_the_verdict, cases),
    SINGLE(no_recipient_rule_lifts_an_overload_or_a_length),
    TABLE(a_client_behind_nat64_is_its_ipv4_address, behind_nat64),
    TABLE(without_memory_the_outcome_is_the_same_or_a_defer, short_of_memory),
    SINGLE(the_subject_of_a_message_that_gets_no_tag_cannot_fail_it),
    {0},
};
