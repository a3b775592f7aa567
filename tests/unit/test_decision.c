/* The verdict for a table of settings, envelopes and states of DNS. */
#include "notation.h"
#include "unit.h"
#include "world.h"

#include "lib/decide/decision.h"

static const char zone_text[] =
    "pass.test TXT \"v=spf1 ip4:192.0.2.1 -all\"\n"
    "fail.test TXT \"v=spf1 ip4:198.51.100.1 -all\"\n"
    "soft.test TXT \"v=spf1 ~all\"\n"
    "nomail.test TXT \"v=spf1 exp=why.test -all\"\n"
    "ptr.test TXT \"v=spf1 ptr -all\"\n"
    "ptrpass.test TXT \"v=spf1 ptr +all\"\n"
    "name.test TXT \"v=spf1 exists:%{p}.x.test -all\"\n"
    "local.test TXT \"v=spf1 exists:%{l}.local.test -all\"\n"
    "postmaster.local.test A 127.0.0.2\n"
    "1.2.0.192.in-addr.arpa PTR host.ptr.test.\n"
    "all.test TXT \"v=spf1 +all\"\n"
    "wide.test TXT \"v=spf1 ip4:192.0.0.0/7 ip6:2000::/15\"\n"
    "narrow.test TXT \"v=spf1 ip4:192.0.0.0/8 ip6:2001::/16 +all\"\n"
    "widea.test TXT \"v=spf1 a:other.test/7\"\n"
    "inner.test TXT \"v=spf1 include:all.test -all\"\n"
    "outer.test TXT \"v=spf1 include:soft.test include:pass.test +all\"\n"
    "many.test TXT \"v=spf1 a a a a a a a a a a a ip4:192.0.2.1 -all\"\n"
    "slow.test TXT \"v=spf1 a a a a:timeout.test -all\"\n"
    "endless.test TXT \"v=spf1 include:endless.test +all\"\n"
    "dead.test TXT \"v=spf1 include:gone.test include:typo.test a:timeout.test -all\"\n"
    "dash.test TXT \"v=spf1 \xe2\x80\x93 ip4:192.0.2.1 include: all\"\n"
    "comma.test TXT \"v=spf1 ip4:192.0.2.2, ip4:192.0.2.1 x all\"\n"
    "typo.test TXT \"v=spf1 ipv4:192.0.2.2 ip4:192.0.2.1 - all\"\n"
    "two.test TXT \"v=spf1 -all\"\n"
    "two.test TXT \"v=spf1 ip4:192.0.2.1 -all\"\n"
    "none.test A 192.0.2.1\n"
    "other.test A 192.0.2.2\n"
    "_dmarc.fail.test TXT \"v=DMARC1; p=reject\"\n"
    "_dmarc.pass.test TXT \"v=DMARC1; p=reject\"\n";

/* Settings are written with single quotes. */
#define RULES(rules) "rules = (" rules ");"
#define SKIP(conditions) "{ name = 'skip'; skip = true; " conditions " }"
#define ACCEPT(conditions) "{ name = 'accept'; policy = 'accept'; " conditions " }"
#define STRICT(conditions) "{ name = 'strict'; policy = 'reject'; " conditions " }"
#define AS(conditions) "{ name = 'as'; evaluate_as = '198.51.100.1'; " conditions " }"
#define CEO(action) "{ name = 'ceo'; recipient = 'ceo@'; policy = '" action "'; }"
#define TO_CEO "u@fail.test rcpt=ceo@x.test"
#define SENDER(actions) "policy = { mail_from = { " actions " }; };"
#define WIDE SENDER("wide_pass = 'reject';")
#define RECOVER "recover_permerror = true;" SENDER("permerror = 'tag';")
#define PRIVATE "private_clients = 'defer';"
#define GUESS(record) "best_guess = 'v=spf1 " record "';" SENDER("none = 'reject';")
/* The guess is needed only where the actions for none and pass differ, as in TAG_NONE. */
#define LATE_GUESS "best_guess = 'v=spf1 a:late.test';"
#define TAG_NONE(conditions) "{ " conditions SENDER("none = 'tag';") "}"

static const struct {
    const char *settings;
    const char *envelope; /* See notation.h. The word rcpt=ADDRESS adds a recipient. */
    const char *troubles; /* See world.h. */
    const char *verdict;  /* the action, both results, and what else applies; or "incomplete" */
} cases[] = {
    /* The policy. */
    {"", "u@pass.test", "", "accept pass/"},
    {"", "u@fail.test", "", "reject fail/"},
    {"", "u@soft.test", "", "accept softfail/"},
    {"", "u@pass.test", "timeout:pass.test", "defer temperror/"},
    {"", "u@pass.test", "late:pass.test", "incomplete"},
    {"", "<> helo=fail.test", "", "reject fail/fail"},
    {"", "u%pass.test helo=pass.test", "", "accept permerror/pass"},
    {"", "u@pass.test helo=fail.test", "", "reject pass/fail identity=helo"},
    {"", "u@fail.test helo=pass.test", "", "reject fail/pass"},
    {"", "u@fail.test helo=pass.test", "late:pass.test", "incomplete"},
    {"", "u@pass.test helo=fail.test", "late:pass.test", "incomplete"},
    {"", "u@pass.test helo=fail.test", "timeout:pass.test", "reject temperror/fail identity=helo"},
    {"", "u@pass.test helo=fail.test", "timeout:fail.test", "accept pass/temperror"},
    {"", "u@local.test helo=local.test", "", "reject fail/pass"},
    {"check_helo = false;", "u@pass.test helo=fail.test", "", "accept pass/"},
    {"policy = 'tag';", "u@pass.test helo=fail.test", "", "tag pass/fail"},
    {"", "u@pass.test helo=h", "", "accept pass/none"},
    {SENDER("none = 'reject';"), "u@none.test", "", "reject none/"},

    /* Trust. */
    {"", "u@fail.test client=127.0.0.1", "", "accept / reason=trusted_networks"},
    {"", "u@fail.test auth", "", "accept / reason=trust_authenticated"},
    {"trust_authenticated = false;", "u@fail.test auth", "", "reject fail/"},
    {"", "u@fail.test client=", "", "accept / reason=no_client_address"},
    {RULES(STRICT("")), "u@fail.test auth", "", "accept / reason=trust_authenticated"},
    {RULES(AS("")), "u@pass.test auth", "", "reject fail/ rule=as as=198.51.100.1"},
    {RULES(AS("")), "u@fail.test client=", "", "accept pass/ rule=as as=198.51.100.1"},
    {RULES(ACCEPT("") "," AS("")), "u@pass.test auth", "", "reject fail/ rule=as as=198.51.100.1"},

    /* The best guess. */
    {GUESS("a"), "u@none.test", "", "accept none/ reason=best_guess"},
    {GUESS("a"), "u@other.test", "", "reject none/"},
    {GUESS("a:late.test"), "u@none.test", "", "incomplete"},
    {GUESS("a:timeout.test"), "u@none.test", "", "defer none/ reason=rule_unanswered"},
    {GUESS("a:timeout.test"), "u@none.test helo=fail.test", "", "reject none/fail identity=helo"},
    {GUESS("all"), "u@fail.test", "", "reject fail/"},
    {LATE_GUESS, "u@none.test", "", "accept none/"},

    /* Overload. */
    {SENDER("temperror = 'accept';"), "u@overload.test", "", "defer temperror/ reason=overload"},
    {SENDER("temperror = 'reject';"), "u@overload.test", "", "defer temperror/ reason=overload"},
    {SENDER("temperror = 'reject';"), "u@timeout.test", "", "reject temperror/"},
    {"", "u@pass.test helo=overload.test", "", "defer pass/temperror reason=overload"},
    {"", "u@fail.test helo=overload.test", "", "reject fail/temperror"},
    {RULES(SKIP("authorized_by = 'overload.test';")), "u@fail.test", "",
     "defer fail/ reason=overload"},
    {RULES(STRICT("authorized_by = 'overload.test';") "," SKIP("")), "u@fail.test", "",
     "accept / rule=skip reason=skip"},

    {"", "u@overload.test helo=fail.test", "", "reject temperror/fail identity=helo"},
    {"", "u@fail.test helo=overload.test", "renewed:fail.test", "reject fail/temperror"},

    /* Expired answers. */
    {"", "u@pass.test", "renewing:pass.test", "accept pass/ stale"},
    {"", "u@fail.test", "renewing:fail.test", "incomplete"},
    {"", "u@fail.test", "renewed:fail.test", "reject fail/"},
    {"", "u@fail.test", "stale:fail.test", "defer fail/ reason=stale stale"},
    {"policy = 'tag';", "u@fail.test", "stale:fail.test", "defer fail/ reason=stale stale"},
    {"policy = 'accept';", "u@fail.test", "renewing:fail.test", "accept fail/ stale"},
    {"", "u@fail.test helo=pass.test", "renewing:pass.test", "reject fail/pass stale"},
    {"", "u@fail.test helo=nomail.test", "renewing:nomail.test", "reject fail/fail stale"},
    {"", "u@fail.test helo=nomail.test", "renewing:fail.test",
     "reject fail/fail identity=helo stale"},
    {"", "u@fail.test helo=pass.test", "renewed:fail.test renewing:pass.test",
     "reject fail/pass stale"},
    {"", "u@pass.test helo=fail.test", "stale:fail.test",
     "defer pass/fail identity=helo reason=stale stale"},
    {GUESS("a"), "u@none.test", "renewing:none.test", "accept none/ reason=best_guess stale"},
    {GUESS("a:other.test"), "u@none.test", "stale:other.test", "defer none/ reason=stale stale"},
    {GUESS("a:other.test"), "u@none.test", "renewed:other.test", "reject none/"},
    {RULES(ACCEPT("authorized_by = 'pass.test';")), "u@fail.test", "renewing:pass.test",
     "accept fail/ rule=accept stale"},
    {RULES(SKIP("authorized_by = 'soft.test';")), "u@fail.test", "stale:soft.test",
     "defer fail/ reason=stale stale"},
    {RULES(SKIP("authorized_by = 'soft.test';")), "u@fail.test", "renewing:soft.test",
     "incomplete"},
    {RULES(SKIP("authorized_by = 'soft.test';")), "u@fail.test", "renewed:soft.test",
     "reject fail/"},
    {RULES(SKIP("authorized_by = 'soft.test';")), "u@pass.test", "renewing:soft.test",
     "accept pass/ stale"},
    {RULES(SKIP("sends_no_mail = false; authorized_by = 'soft.test';")),
     "u@pass.test helo=fail.test", "stale:pass.test", "reject pass/fail identity=helo stale"},
    {"policy = 'tag';" RULES(STRICT("authorized_by = 'soft.test';")), "u@fail.test",
     "renewing:soft.test", "tag fail/ stale"},
    {RULES(STRICT("authorized_by = 'pass.test';")), "u@soft.test", "stale:pass.test",
     "defer softfail/ rule=strict reason=stale stale"},
    {RULES(STRICT("dmarc = 'reject';")), "u@pass.test", "stale:_dmarc.pass.test",
     "defer pass/ rule=strict reason=stale stale"},
    {RULES(ACCEPT("dmarc = 'none';")), "u@fail.test", "stale:_dmarc.fail.test",
     "defer fail/ reason=stale stale"},
    {RULES(STRICT("recipient = 'ceo@';")), "u@soft.test rcpt=ceo@x.test", "stale:soft.test",
     "defer softfail/ rule=strict reason=stale stale"},
    {"", "u@fail.test helo=nomail.test", "stale:fail.test stale:nomail.test",
     "defer fail/fail reason=stale stale"},
    {RULES(SKIP("authorized_by = 'soft.test';") "," SKIP("sender = 'v@';")), "u@pass.test",
     "stale:soft.test", "accept pass/ stale"},
    {RULES(AS("authorized_by = 'soft.test';")), "u@pass.test", "stale:soft.test",
     "accept pass/ stale"},
    {"policy = 'tag';" RULES(SKIP("authorized_by = 'soft.test';")), "u@fail.test",
     "stale:soft.test", "defer fail/ reason=stale stale"},
    {LATE_GUESS RULES(TAG_NONE("authorized_by = 'soft.test';") "," STRICT("")), "u@none.test",
     "stale:soft.test", "incomplete"},

    /* The client's name. */
    {"", "u@ptr.test", "", "reject fail/"},
    {"", "u@ptr.test", "timeout:1.2.0.192.in-addr.arpa", "defer fail/ reason=ptr_unanswered"},
    {"", "u@ptr.test", "timeout:host.ptr.test", "defer fail/ reason=ptr_unanswered"},
    {"", "u@name.test", "timeout:host.ptr.test", "defer fail/ reason=ptr_unanswered"},
    {"", "u@ptr.test helo=fail.test", "timeout:host.ptr.test", "reject fail/fail identity=helo"},
    {"policy = 'tag';", "u@ptr.test", "timeout:host.ptr.test", "tag fail/"},
    {"policy = 'reject';", "u@ptrpass.test", "timeout:1.2.0.192.in-addr.arpa", "reject pass/"},
    {RULES(SKIP("authorized_by = 'ptr.test';")), "u@fail.test", "timeout:host.ptr.test",
     "defer fail/ reason=rule_unanswered"},
    {GUESS("ptr:ptr.test"), "u@other.test", "timeout:host.ptr.test",
     "defer none/ reason=rule_unanswered"},
    {RULES(SKIP("authorized_by = 'timeout.test';")), "u@ptr.test", "timeout:host.ptr.test",
     "defer fail/ reason=ptr_unanswered"},

    /* A pass that means nothing. */
    {"", "u@all.test", "", "accept pass/"},
    {SENDER("pass = 'tag';"), "u@all.test", "", "tag pass/"},
    {WIDE, "u@all.test", "", "reject pass/ reason=wide_pass"},
    {WIDE, "u@wide.test", "", "reject pass/ reason=wide_pass"},
    {WIDE, "u@wide.test client=2001:db8::1", "", "reject pass/ reason=wide_pass"},
    {WIDE, "u@widea.test", "", "reject pass/ reason=wide_pass"},
    {WIDE, "u@ptrpass.test", "timeout:1.2.0.192.in-addr.arpa", "defer pass/ reason=ptr_unanswered"},
    {WIDE, "u@inner.test", "", "reject pass/ reason=wide_pass"},
    {WIDE, "u@outer.test", "", "accept pass/"},
    {WIDE, "u@narrow.test", "", "accept pass/"},
    {WIDE, "u@narrow.test client=2001:db8::1", "", "accept pass/"},
    {WIDE, "u@soft.test", "", "accept softfail/"},
    {WIDE, "u@pass.test helo=all.test", "", "accept pass/pass"},
    {"policy = { helo = { wide_pass = 'tag'; }; };", "u@pass.test helo=all.test", "",
     "tag pass/pass identity=helo reason=wide_pass"},
    {WIDE RULES(ACCEPT("")), "u@all.test", "", "accept pass/ rule=accept"},
    {"policy = 'tag';" RULES("{" SENDER("pass = 'accept';") "}"), "u@all.test", "",
     "accept pass/ rule=rule-1"},

    /* Broken records. */
    {"", "u@many.test client=192.0.2.2", "", "accept permerror/"},
    {RECOVER, "u@many.test", "", "accept permerror/ recovered=pass"},
    {RECOVER, "u@many.test client=192.0.2.2", "", "reject permerror/ recovered=fail"},
    {RECOVER, "u@slow.test", "", "defer permerror/ recovered=temperror"},
    {RECOVER, "u@endless.test", "", "tag permerror/"},
    {RECOVER, "u@dead.test", "", "accept permerror/ recovered=pass"},
    {RECOVER, "u@dead.test", "late:typo.test", "incomplete"},
    {RECOVER, "u@dead.test client=192.0.2.2", "", "tag permerror/"},
    {RECOVER, "u@typo.test client=192.0.2.2", "", "tag permerror/"},
    {RECOVER, "u@dash.test", "", "tag permerror/"},
    {RECOVER, "u@comma.test", "", "accept permerror/ recovered=pass"},
    {RECOVER, "u@comma.test client=192.0.2.3", "", "tag permerror/"},
    {RECOVER, "u@two.test", "", "accept permerror/ recovered=pass"},
    {RECOVER, "u@two.test client=192.0.2.2", "", "tag permerror/"},
    {RECOVER, "u%pass.test", "", "tag permerror/"},
    {"recover_permerror = true;" SENDER("permerror = 'reject';"), "u@dead.test client=192.0.2.2",
     "", "defer permerror/ reason=rule_unanswered"},
    {"recover_permerror = true;" SENDER("permerror = 'reject';"), "u@endless.test", "",
     "reject permerror/"},
    {"recover_permerror = true;" SENDER("temperror = 'reject';"), "u@slow.test", "",
     "reject permerror/ recovered=temperror"},
    {RECOVER, "u@dead.test", "stale:typo.test", "accept permerror/ recovered=pass stale"},

    /* Private addresses. */
    {"", "u@fail.test client=172.17.0.1", "", "reject fail/"},
    {PRIVATE, "u@fail.test client=172.31.255.255", "", "defer fail/ reason=private_client"},
    {PRIVATE, "u@fail.test client=100.127.0.1", "", "defer fail/ reason=private_client"},
    {PRIVATE, "u@fail.test client=169.254.0.1", "", "defer fail/ reason=private_client"},
    {PRIVATE, "u@fail.test client=192.168.0.1", "", "defer fail/ reason=private_client"},
    {PRIVATE, "u@fail.test client=fd00::1", "", "defer fail/ reason=private_client"},
    {PRIVATE, "u@fail.test client=febf::1", "", "defer fail/ reason=private_client"},
    {PRIVATE, "u@fail.test client=172.32.0.1", "", "reject fail/"},
    {PRIVATE, "u@fail.test client=100.128.0.1", "", "reject fail/"},
    {PRIVATE, "u@soft.test client=10.0.0.1", "", "accept softfail/"},
    {PRIVATE RULES(AS("")), "u@pass.test client=10.0.0.1", "",
     "reject fail/ rule=as as=198.51.100.1"},

    /* Behind a relay. */
    {"", "u@fail.test relayed", "", "tag fail/"},
    {"", "u@timeout.test relayed", "", "defer temperror/"},
    {PRIVATE, "u@fail.test relayed client=10.0.0.1", "", "tag fail/"},
    {"relay = { instead_of_reject = 'reject'; };", "u@fail.test relayed", "", "reject fail/"},

    /* Rules that need DNS. Each kind of condition has its rows in test_conditions.c. */
    {RULES(SKIP("authorized_by = 'pass.test';")), "u@fail.test", "",
     "accept / rule=skip reason=skip"},
    {RULES(SKIP("authorized_by = 'soft.test';")), "u@fail.test", "", "reject fail/"},
    {RULES(ACCEPT("authorized_by = 'late.test';")), "u@pass.test", "", "incomplete"},

    /* A rule that DNS cannot answer. */
    {RULES(SKIP("authorized_by = 'timeout.test';")), "u@fail.test", "",
     "defer fail/ reason=rule_unanswered"},
    {RULES(SKIP("authorized_by = 'timeout.test';")), "u@pass.test", "", "accept pass/"},
    {RULES(ACCEPT("client_name = '.test';")), "u@fail.test {client_resolve}=TEMP", "",
     "defer fail/ reason=rule_unanswered"},
    {RULES(STRICT("authorized_by = 'timeout.test';")), "u@fail.test", "", "reject fail/"},
    {RULES(STRICT("authorized_by = 'timeout.test';")), "u@pass.test", "", "accept pass/"},
    {RULES(AS("authorized_by = 'timeout.test';")), "u@fail.test", "",
     "defer fail/ reason=rule_unanswered"},
    {RULES("{ authorized_by = 'timeout.test'; }," AS("")), "u@pass.test", "",
     "defer fail/ rule=as as=198.51.100.1 reason=rule_unanswered"},
    {RULES(STRICT("") "," SKIP("authorized_by = 'timeout.test';")), "u@fail.test", "",
     "reject fail/ rule=strict"},
    {RULES(SKIP("sender = 'v@';") "," STRICT("authorized_by = 'timeout.test';") "," SKIP(
         "sender = 'w@';")),
     "u@fail.test", "", "reject fail/"},
    {RULES(STRICT("authorized_by = 'timeout.test';") "," SKIP("sender = 'v@';") "," SKIP(
         "authorized_by = 'timeout.test';")),
     "u@fail.test", "", "defer fail/ reason=rule_unanswered"},
    {RULES(SKIP("authorized_by = 'timeout.test';") "," SKIP("sender = 'v@';")), "u@fail.test", "",
     "defer fail/ reason=rule_unanswered"},
    {LATE_GUESS RULES(TAG_NONE("authorized_by = 'timeout.test';") "," STRICT("")), "u@none.test",
     "", "incomplete"},
    {RULES(SKIP("sender = 'v@';") "," SKIP("authorized_by = 'timeout.test';")), "u@fail.test", "",
     "defer fail/ reason=rule_unanswered"},
    {RULES(SKIP("authorized_by = 'timeout.test';") "," STRICT("authorized_by = 'timeout.test';")),
     "u@fail.test", "", "defer fail/ reason=rule_unanswered"},
    {"policy = 'tag';" RULES(SKIP("authorized_by = 'timeout.test';")), "u@fail.test", "",
     "tag fail/"},

    /* DMARC is looked up only if it could change the action. */
    {RULES(ACCEPT("dmarc = 'reject';")), "u@fail.test", "", "accept fail/ rule=accept"},
    {RULES(ACCEPT("dmarc = 'none';")), "u@fail.test", "", "reject fail/"},
    {RULES(ACCEPT("dmarc = 'reject';")), "u@fail.test", "late:_dmarc.fail.test", "incomplete"},
    {RULES(ACCEPT("dmarc = 'reject';")), "u@pass.test", "late:_dmarc.pass.test", "accept pass/"},
    {RULES(ACCEPT("dmarc = 'reject';")), "u@fail.test", "timeout:_dmarc.fail.test",
     "defer fail/ reason=rule_unanswered"},
    {RULES(ACCEPT("dmarc = 'reject'; sender = 'v@';")), "u@fail.test", "late:_dmarc.fail.test",
     "reject fail/"},
    {RULES(STRICT("dmarc = 'reject';")), "u@fail.test", "late:_dmarc.fail.test", "reject fail/"},
    {RULES(STRICT("dmarc = 'reject';") "," SKIP("")), "u@pass.test", "",
     "reject pass/ rule=strict"},
    {RULES(STRICT("dmarc = 'reject';")), "u@pass.test", "", "reject pass/ rule=strict"},
    {RULES("{ dmarc = 'reject'; }," SKIP("")), "u@pass.test", "", "accept pass/ rule=rule-1"},
    {RULES(SKIP("dmarc = 'reject';")), "u@pass.test", "", "accept / rule=skip reason=skip"},
    {RULES("{ dmarc = 'reject'; evaluate_as = '198.51.100.1'; policy = 'accept'; }"), "u@pass.test",
     "", "accept fail/ rule=rule-1 as=198.51.100.1"},
    {RULES(ACCEPT("dmarc = 'reject';") "," SKIP("")), "u@pass.test", "",
     "accept / rule=skip reason=skip"},
    {RULES(STRICT("authorized_by = 'timeout.test';") "," ACCEPT("dmarc = 'reject';")),
     "u@pass.test", "late:_dmarc.pass.test", "accept pass/"},
    {LATE_GUESS RULES(TAG_NONE("dmarc = 'absent';")), "u@none.test", "", "incomplete"},
    /* The first proposal checks one address, and the second another. */
    {RULES("{ dmarc = 'reject'; }," AS("")), "u@fail.test helo=fail.test", "",
     "reject fail/fail rule=rule-1"},
    {RULES(ACCEPT("dmarc = 'reject';") "," AS("")), "u@fail.test", "", "accept fail/ rule=accept"},
    {RULES(ACCEPT("dmarc = 'reject';") "," AS("")), "u@fail.test", "timeout:_dmarc.fail.test",
     "accept pass/ rule=as as=198.51.100.1"},

    /* An unanswered rule whose own reject would be uncertain. */
    {"best_guess = 'v=spf1 a:timeout.test';" RULES(
         "{ authorized_by = 'timeout.test'; policy = { helo = 'accept'; mail_from = 'reject'; }; }")
         SENDER("pass = 'reject';"),
     "u@none.test helo=fail.test", "", "reject none/fail identity=helo"},
    {"best_guess = 'v=spf1 a:timeout.test';" RULES(
         "{ authorized_by = 'timeout.test'; policy = { helo = 'accept'; mail_from = { none = "
         "'reject'; }; }; }"),
     "u@none.test helo=fail.test", "", "defer none/fail identity=helo reason=rule_unanswered"},

    /* A recipient's rule stands above the rules that chose the address. */
    {RULES(CEO("reject") "," AS("authorized_by = 'timeout.test';")), TO_CEO, "",
     "defer fail/ rule=ceo reason=rule_unanswered"},
    {RULES(CEO("tag") "," AS("authorized_by = 'timeout.test';")), TO_CEO, "", "tag fail/ rule=ceo"},
    {RULES(CEO("reject") "," ACCEPT("authorized_by = 'timeout.test';")), TO_CEO, "",
     "reject fail/ rule=ceo"},
    {RULES(CEO("reject") "," ACCEPT("authorized_by = 'timeout.test';") "," AS("")), TO_CEO, "",
     "defer pass/ rule=ceo as=198.51.100.1 reason=rule_unanswered"},
    {RULES(CEO("reject") "," ACCEPT("authorized_by = 'timeout.test';") "," AS("sender = 'v@';")),
     TO_CEO, "", "reject fail/ rule=ceo"},
    {RULES(CEO("reject") "," ACCEPT("authorized_by = 'timeout.test';") "," AS(
         "authorized_by = 'timeout.test';")),
     TO_CEO, "", "defer fail/ rule=ceo reason=rule_unanswered"},
    {RULES(CEO("tag") "," AS("authorized_by = 'soft.test';")), TO_CEO, "stale:soft.test",
     "defer fail/ rule=ceo reason=stale"},
    {RULES(CEO("accept") "," AS("authorized_by = 'soft.test';")), TO_CEO, "stale:soft.test",
     "accept fail/ rule=ceo"},
    {RULES(CEO("tag") "," AS("authorized_by = 'pass.test';")), TO_CEO, "stale:pass.test",
     "defer pass/ rule=ceo as=198.51.100.1 reason=stale"},
    {RULES(CEO("tag") "," AS("authorized_by = 'pass.test';")), TO_CEO, "",
     "tag pass/ rule=ceo as=198.51.100.1"},
    {RULES(CEO("tag") "," ACCEPT("authorized_by = 'pass.test';") "," AS("")), TO_CEO,
     "stale:pass.test", "defer fail/ rule=ceo reason=stale"},
    {RULES(CEO("tag") "," ACCEPT("authorized_by = 'pass.test';")), TO_CEO, "stale:pass.test",
     "tag fail/ rule=ceo"},

    /* Recipients. */
    {RULES(ACCEPT("recipient = 'abuse@';")), "u@fail.test", "", "reject fail/"},
    {RULES(ACCEPT("recipient = 'abuse@';")), "u@fail.test rcpt=r@x.test", "", "reject fail/"},
    {RULES(ACCEPT("recipient = 'abuse@';")), "u@fail.test rcpt=abuse@x.test", "",
     "accept fail/ rule=accept"},
    {RULES("{ recipient = 'ceo@'; policy = 'reject'; }"), "u@soft.test client= rcpt=ceo@x.test", "",
     "accept / reason=no_client_address"},
    {RULES(STRICT("recipient = 'ceo@';") "," SKIP("")), "u@soft.test rcpt=ceo@x.test", "",
     "reject softfail/ rule=strict"},
    {RULES(ACCEPT("recipient = 'abuse@';") "," AS("")), "u@fail.test rcpt=abuse@x.test", "",
     "accept pass/ rule=accept as=198.51.100.1"},
};

static void describe(struct strbuf *out, const struct verdict *verdict, const struct checks *checks,
                     const struct envelope *envelope)
{
    strbuf_addf(out, "%s %s/%s", config_action_names[verdict->action],
                checks_result_name(checks, IDENTITY_MAIL_FROM).ptr,
                checks_result_name(checks, IDENTITY_HELO).ptr);
    if (verdict->identity == IDENTITY_HELO)
        strbuf_adds(out, " identity=helo");
    if (verdict->rule != NULL)
        strbuf_addf(out, " rule=%s", verdict->rule->name);
    if (!ip_equal(&checks->address, &envelope->client))
        strbuf_addf(out, " as=%s", IP_TEXT(&checks->address));
    if (reason_words(verdict_reason(verdict))->name[0] != '\0')
        strbuf_addf(out, " reason=%s", reason_words(verdict_reason(verdict))->name);
    if (checks_recovered(checks, verdict->identity))
        strbuf_addf(out, " recovered=%s", checks_recovered_name(checks, verdict->identity).ptr);
    if (verdict->stale)
        strbuf_adds(out, " stale");
}

START_TEST(settings_envelope_and_dns_give_the_verdict)
{
    char storage[256];
    struct strbuf found = STRBUF_ON(storage);
    struct arena arena = {0};
    struct world world;
    struct checks checks = {0};
    const struct span recipient = span_of(word_after(cases[_i].envelope, "rcpt="));
    const struct envelope envelope = envelope_from(&arena, cases[_i].envelope);
    const struct mailbox mailbox = mailbox_parse(&arena, recipient, NULL);
    struct facts facts = {config_of(cases[_i].settings), &envelope, NULL, &world.source,
                          &(struct stored_dmarc){.policy = DMARC_NONE}};
    world_open(&world, zone_text);
    world.troubles = cases[_i].troubles;
    struct decision decision = decide(&facts, &checks);
    facts.recipient = &mailbox;
    if (recipient.len > 0)
        decision = decide(&facts, &checks);
    describe(&found, &decision.verdict, &checks, &envelope);
    ck_assert_str_eq(decision.complete ? storage : "incomplete", cases[_i].verdict);
    world_close(&world);
    config_release(facts.config);
    arena_free(&arena);
}

const struct unit_test decision_tests[] = {
    TABLE(settings_envelope_and_dns_give_the_verdict, cases),
    {0},
};
