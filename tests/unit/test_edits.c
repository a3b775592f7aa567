/* The changes that an accepted message gets, for a table of settings and messages. */
#include "site.h"
#include "unit.h"

#define FORGED "Authentication-Results: mx.test; spf=pass"
#define OTHERS "Authentication-Results: other.test; spf=pass"
#define SIGNED(names) "DKIM-Signature: v=1; a=rsa-sha256; d=a.test; s=s; bh=AA==; b=AA==; h=" names
#define MAILBOX "quarantine = { mailbox = 'q@x.test'; };"
#define SPARE "tag = { spare_signed = true; };"
#define OURS "+AR +SPF"
#define HOLD " hold=SPF fail for fail.test from 192.0.2.1"

static const struct {
    const char *settings;
    const char *steps[SITE_MAX_STEPS];
    const char *edits;
} cases[] = {
    /* Result headers. */
    {"", {"u@pass.test helo=pass.test", "Subject: a"}, OURS},
    {"", {"u@pass.test auth"}, ""},
    {"headers = { received_spf = false; };", {"u@pass.test"}, "+AR"},
    {"headers = { authentication_results = false; };", {"u@pass.test"}, "+SPF"},
    {"headers = { include_helo = true; };", {"u@pass.test helo=pass.test"}, OURS " " OURS},
    {"headers = { include_helo = true; };", {"u@pass.test"}, OURS},
    {"headers = { include_helo = true; }; tag = { subject = ''; header = 'X-A: b'; };" ALWAYS(
         "tag"),
     {"u@pass.test helo=pass.test"},
     OURS " " OURS " +X-A:b"},

    /* Forged headers. */
    {"", {"u@pass.test", FORGED, OTHERS, FORGED, "X-Other: mx.test;"}, "-AR#1 -AR#3 " OURS},
    {"", {"u@pass.test", "AUTHENTICATION-RESULTS \t: mx.test; none"}, "-AR#1 " OURS},
    {"headers = { authserv_id = 'other.test'; };", {"u@pass.test", FORGED, OTHERS}, "-AR#2 " OURS},
    {"headers = { remove_forged = false; };",
     {"u@pass.test auth", FORGED, "Received-SPF: pass"},
     ""},
    {"", {"u@pass.test", "Received-SPF: pass"}, OURS},
    {"",
     {"u@pass.test auth", FORGED, "Received-SPF: a", "received-spf: b", "To: c"},
     "-AR#1 -SPF*2"},
    {"headers = { received_spf = false; };", {"u@pass.test", "Received-SPF: pass"}, "-SPF*1 +AR"},
    {"", {"u@pass.test client=127.0.0.1", FORGED, "Received-SPF: pass"}, ""},
    {RELAY, {"u@pass.test client=203.0.113.1", HOP("127.0.0.1"), FORGED}, "-AR#1"},

    /* Tags. */
    {ALWAYS("tag"),
     {"u@fail.test", "Subject: a", "To: b", "SUBJECT: c"},
     OURS " tag=[SPF:fail] subject=a subject=c"},
    {ALWAYS("tag"), {"u@fail.test"}, OURS " tag=[SPF:fail]"},
    {ALWAYS("tag") "tag = { subject = ''; header = 'X-A:  {ip}'; };",
     {"u@fail.test", "Subject: a"},
     OURS " +X-A:192.0.2.1"},
    {"policy = { helo = { softfail = 'tag'; }; };",
     {"u@pass.test helo=soft.test"},
     OURS " tag=[SPF:softfail]"},
    {RULES(FOR("t", "tag")),
     {"u@pass.test", "<t@x>", "<a@x>", "Subject: a"},
     OURS " tag=[SPF:pass] subject=a"},
    {ALWAYS("tag") RULES(FOR("p", "accept")), {"u@pass.test", "<p@x>", "Subject: a"}, OURS},
    {RULES(FOR("t", "tag") "," FOR("q", "quarantine")),
     {"u@pass.test", "<t@x>", "<q@x>", "Subject: a"},
     OURS " tag=[SPF:pass] subject=a hold=SPF pass for pass.test from 192.0.2.1"},
    {RELAY,
     {"u@fail.test client=203.0.113.1", "Subject: a", HOP("192.0.2.1")},
     OURS " tag=[SPF:fail] subject=a"},
    {RELAY, {"u@pass.test client=203.0.113.1", "Subject: a", HOP("192.0.2.1")}, OURS},

    /* Signed mail. */
    {ALWAYS("tag"),
     {"u@fail.test", SIGNED("subject"), "Subject: a"},
     OURS " tag=[SPF:fail] subject=a"},
    {ALWAYS("tag") SPARE,
     {"u@fail.test", SIGNED("from : Subject"), SIGNED("from"), "Subject: a"},
     OURS " +X-SPF-Tag:[SPF:fail]"},
    {ALWAYS("tag") SPARE, {"u@fail.test", SIGNED("from; z=subject")}, OURS " tag=[SPF:fail]"},
    {ALWAYS("tag") SPARE, {"u@fail.test", "X-" SIGNED("subject")}, OURS " tag=[SPF:fail]"},
    {ALWAYS("tag") SPARE, {"u@fail.test", "DKIM-Signature: h=subject"}, OURS " tag=[SPF:fail]"},
    {ALWAYS("tag") "tag = { spare_signed = true; header = 'X-A: b'; };",
     {"u@fail.test", SIGNED("subject")},
     OURS " +X-A:b"},
    {ALWAYS("tag") "tag = { spare_signed = true; subject = ''; };",
     {"u@fail.test", SIGNED("subject")},
     OURS},

    /* Quarantine. */
    {ALWAYS("quarantine"), {"u@fail.test", "<a@x.test>", "X-SPF-Original-To: b"}, OURS HOLD},
    {ALWAYS("quarantine") MAILBOX,
     {"u@fail.test", "<a@x.test>", "<b@x.test>", "X-SPF-Original-To: b", "To: c"},
     "-TO*1 " OURS " redirect=<a@x.test> redirect=<b@x.test>"},
    {ALWAYS("quarantine") MAILBOX, {"u@fail.test", "<\"a\"@x.test>", "<b@x.test>"}, OURS HOLD},
    {ALWAYS("quarantine") MAILBOX, {"u@fail.test"}, OURS HOLD},
    {ALWAYS("quarantine") MAILBOX RULES(FOR("p", "accept")),
     {"u@fail.test", "<\"p\"@x.test>", "<b@x.test>"},
     OURS " redirect=<b@x.test>"},
    {ALWAYS("quarantine") "quarantine = { mailbox = 'q'; };",
     {"u@fail.test", "<a@x.test>"},
     OURS " redirect=<a@x.test>"},
    {MAILBOX, {"u@pass.test", "<a@x.test>", "X-SPF-Original-To: b"}, OURS},

    /* A dry run changes only result headers. */
    {DRY, {"u@fail.test", "<a@x>", FORGED}, "-AR#1 " OURS},
    {DRY ALWAYS("tag") "tag = { header = 'X-A: b'; };",
     {"u@fail.test", "<a@x>", "Subject: a"},
     OURS},
    {DRY ALWAYS("quarantine"), {"u@fail.test", "<a@x.test>"}, OURS},
    {DRY ALWAYS("quarantine") MAILBOX, {"u@fail.test", "<a@x.test>", "X-SPF-Original-To: b"}, OURS},
};

START_TEST(settings_and_headers_give_the_edits)
{
    struct site_outcome outcome;
    site_open(cases[_i].settings);
    site_send(cases[_i].steps, &outcome);
    ck_assert_str_eq(outcome.edits, cases[_i].edits);
}

const struct unit_test edits_tests[] = {
    TABLE(settings_and_headers_give_the_edits, cases),
    {0},
};
