/* How a replay compares a line of the log with the verdict of today, and counts the changes. */
#include "unit.h"
#include "world.h"

#include "lib/util/log.h"
#include "tools/check/envelopeline.h"
#include "tools/log/changes.h"

static const char zone_text[] =
    "pass.test TXT \"v=spf1 ip4:192.0.2.1 -all\"\n"
    "fail.test TXT \"v=spf1 ip4:198.51.100.1 -all\"\n"
    "h.test A 198.51.100.1\n"
    "three.test TXT \"v=spf1 a:h.test a:h.test a:h.test -all\"\n"
    "eleven.test TXT \"v=spf1 include:three.test include:three.test a:h.test a:h.test a:h.test\"\n"
    "void.test TXT \"v=spf1 a:gone.test -all\"\n"
    "voids.test TXT \"v=spf1 a:1.gone.test a:2.gone.test a:3.gone.test -all\"\n"
    "typo.test TXT \"v=spf1 ipv4:192.0.2.1 -all\"\n"
    "ptr.test TXT \"v=spf1 ptr -all\"\n"
    "1.2.0.192.in-addr.arpa CNAME 1.2.0.192.in-addr.arpa.\n";

/* Settings are written with single quotes. */
#define RULES(rules) "rules = (" rules ");"
#define ACCEPT(name, conditions) "{ name = '" name "'; policy = 'accept'; " conditions " }"
#define RULE(conditions) RULES(ACCEPT("r", conditions))
#define SENDER(actions) "policy = { mail_from = { " actions " }; };"
#define LIMITS(limits) "limits = { " limits " };" SENDER("permerror = 'tag';")

/* These are the fields of a line that the rows vary. */
#define LOGGED(domain, result, action) "from=u@" domain " result=" result " action=" action
#define EXEMPTED LOGGED("fail.test", "fail", "accept") " rule=r"
#define PERMERROR LOGGED("fail.test", "permerror", "accept")
#define OLD_LOOKUPS(number) " problem=\"mx: more than " number " terms that need DNS lookups\""
#define OLD_VOIDS(number) " problem=\"mx: more than " number " void lookups, which find no record\""

static void read_entry(struct log_entry *entry, const char *client, const char *fields)
{
    const char *start = repeated("id=a queue_id=- outcome=accepted client=", client, 1, " ");
    const char *line = repeated(start, "", 0, fields);
    ck_assert_msg(logline_parse(span_of(line), &(struct logtime){0}, entry) == LOGLINE_MESSAGE,
                  "%s", line);
}

/* One line of the log, and what the settings make of its message today. */
struct replayed {
    struct context context;
    struct log_entry entry;
    struct simulation now;
};

static void replay(struct replayed *replayed, const char *settings, const char *fields)
{
    char storage[256];
    struct strbuf error = STRBUF_ON(storage);
    struct context *context = &replayed->context;
    struct simulation *now = &replayed->now;
    *context = (struct context){.config = config_of(settings), .zone = zone_of(zone_text)};
    *now = (struct simulation){.input.only_verdict = true};
    ck_assert_msg(engine_start(&context->engine, context->config, context->zone, &error), "%s",
                  storage);
    read_entry(&replayed->entry, "192.0.2.1", fields);
    envelopeline_from_log(&replayed->entry, &now->message.arena, &now->input);
    ck_assert(simulation_run(now, context));
}

static void finish(struct replayed *replayed)
{
    simulation_free(&replayed->now);
    context_close(&replayed->context);
}

static const struct {
    const char *settings;
    const char *fields;
    const char *missing; /* The name of the missing fact, or "" if none is missing. */
} facts[] = {
    {"", LOGGED("fail.test", "fail", "reject"), ""},

    /* The logged rule has a condition that the line cannot show. */
    {RULE("macro = '{daemon_name}=MSA';"), EXEMPTED, "macro"},
    {RULE("recipient = 'postmaster@';"), EXEMPTED, "recipient"},
    {RULE("client_name = '.lists.test';"), EXEMPTED, "client_name"},
    {RULE("authenticated = true;"), EXEMPTED, "authenticated"},
    {RULE("authenticated = true;"), EXEMPTED " authenticated=false", "authenticated"},

    /* The line has the fact, so the rule itself must have changed. */
    {RULE("recipient = 'postmaster@';"), EXEMPTED " rcpt=r@example.org", ""},
    {RULE("client_name = '.lists.test';"), EXEMPTED " client_name=other.test", ""},
    {RULE("authenticated = true; sender = 'v@';"), EXEMPTED " authenticated=true", ""},
    {RULE("authenticated = false; sender = 'v@';"), EXEMPTED, ""},

    /* The logged rule is gone, or another rule applies now. Only an earlier rule surely wins. */
    {"", EXEMPTED, ""},
    {RULE("macro = '{m}';"), LOGGED("fail.test", "fail", "reject"), ""},
    {RULES(ACCEPT("first", "") "," ACCEPT("r", "macro = '{m}';")), EXEMPTED, ""},
    {RULES(ACCEPT("r", "macro = '{m}';") "," ACCEPT("last", "")), EXEMPTED, "macro"},

    /* A host has become a relay, and the log does not name the client before it. */
    {"relay = { networks = '192.0.2.1'; };", LOGGED("fail.test", "fail", "reject"), "received"},
    {"relay = { networks = '192.0.2.1'; };",
     LOGGED("fail.test", "skipped", "accept") " reason=relay_unreadable relay=192.0.2.1", ""},
    {"relay = { networks = '203.0.113.25'; };",
     LOGGED("fail.test", "fail", "tag") " relay=203.0.113.25 helo=h.test", ""},

    /* Only the MTA knew the sender's domain. */
    {"", "from=u%pass.test result=pass action=accept", "envelope"},
    {"", "from=u%pass.test result=permerror action=accept", ""},

    /* The action had a cause that a replay cannot repeat. */
    {"", LOGGED("pass.test", "temperror", "defer") " reason=overload", "verdict"},
    {"", LOGGED("pass.test", "pass", "defer") " reason=internal_failure", "verdict"},
    {"", LOGGED("pass.test", "pass", "reject") " reason=too_many_headers", "verdict"},
    {"", LOGGED("pass.test", "fail", "defer") " reason=stale", ""},
};

START_TEST(a_fact_that_the_log_lacks_is_named)
{
    static struct replayed replayed;
    replay(&replayed, facts[_i].settings, facts[_i].fields);
    ck_assert_str_eq(missing_fact_names[comparison_missing_fact(&replayed.entry, &replayed.now)],
                     facts[_i].missing);
    finish(&replayed);
}

START_TEST(an_envelope_that_the_log_cut_is_missing)
{
    static struct replayed replayed;
    replay(&replayed, "",
           repeated(LOGGED("pass.test", "pass", "accept") " helo=", "h", LOG_MAX_VALUE, "..."));
    ck_assert_int_eq(comparison_missing_fact(&replayed.entry, &replayed.now), MISSING_ENVELOPE);
    finish(&replayed);
}

enum cause { CONFIGURATION, DNS };

/* In each row, the action of today differs from the logged action. */
static const struct {
    const char *settings;
    const char *fields;
    enum cause cause;
} causes[] = {
    /* A result has changed, or only its action has. */
    {"", LOGGED("fail.test", "pass", "accept"), DNS},
    {"", LOGGED("pass.test", "temperror", "defer"), DNS},
    {"", LOGGED("pass.test", "pass", "accept") " helo=fail.test helo_result=none", DNS},
    {"recover_permerror = true;", LOGGED("voids.test", "permerror", "accept") " recovered=pass",
     DNS},
    {SENDER("fail = 'tag';"), LOGGED("fail.test", "fail", "reject"), CONFIGURATION},
    {"recover_permerror = true;", LOGGED("voids.test", "permerror", "accept"), CONFIGURATION},
    {"", LOGGED("pass.test", "pass", "accept") " helo=fail.test helo_result=-", CONFIGURATION},
    {"check_helo = false;",
     LOGGED("pass.test", "pass", "reject") " helo=fail.test helo_result=fail", CONFIGURATION},

    /* The logged rule no longer applies, or another rule comes first. */
    {RULE("authorized_by = 'fail.test';"), EXEMPTED, DNS},
    {RULE("helo = 'h.test';"), EXEMPTED " helo=h.test", DNS},
    {RULE("dmarc = 'reject';"), EXEMPTED, DNS},
    {RULES(ACCEPT("r", "sends_no_mail = true;") ", { policy = 'tag'; }"), EXEMPTED, DNS},
    {RULES("{ policy = 'tag'; }, " ACCEPT("r", "authorized_by = 'fail.test';")), EXEMPTED,
     CONFIGURATION},
    {RULE("client = '198.51.100.1';"), EXEMPTED, CONFIGURATION},
    {"", EXEMPTED, CONFIGURATION},
    {RULE(""), LOGGED("pass.test", "fail", "reject"), CONFIGURATION},

    /* DNS failed then, or fails now. */
    {"", LOGGED("fail.test", "fail", "defer") " reason=stale", DNS},
    {"", LOGGED("fail.test", "fail", "defer") " reason=rule_unanswered", DNS},
    {"", LOGGED("fail.test", "fail", "defer") " reason=ptr_unanswered", DNS},
    {"", LOGGED("ptr.test", "fail", "reject"), DNS},
    {"", LOGGED("fail.test", "fail", "defer") " reason=private_client", CONFIGURATION},

    /* The two results cannot be compared, since one is absent or is for another address. */
    {"", LOGGED("fail.test", "skipped", "accept") " reason=trusted_networks", CONFIGURATION},
    {"trusted_networks = '192.0.2.1';", LOGGED("fail.test", "fail", "reject"), CONFIGURATION},
    {RULES("{ name = 'r'; evaluate_as = '198.51.100.1'; }"),
     LOGGED("pass.test", "pass", "accept") " rule=r", CONFIGURATION},
    {RULES("{ name = 'r'; evaluate_as = '198.51.100.1'; }"),
     LOGGED("pass.test", "pass", "accept") " rule=r evaluated_as=198.51.100.1", DNS},

    /* The check now exceeds a limit. It is blamed only if it is stricter than the RFC's. */
    {LIMITS("lookups = 2;"), LOGGED("three.test", "fail", "reject"), CONFIGURATION},
    {LIMITS("void_lookups = 0;"), LOGGED("void.test", "fail", "reject"), CONFIGURATION},
    {LIMITS("lookups = 2;"), LOGGED("typo.test", "fail", "reject"), DNS},
    {LIMITS(""), LOGGED("eleven.test", "fail", "reject"), DNS},
    {LIMITS(""), LOGGED("voids.test", "fail", "reject"), DNS},

    /* The check exceeded a limit then. It is blamed only if it has been changed since. */
    {"", PERMERROR, DNS},
    {"", PERMERROR " lookup_limit=10", DNS},
    {"", PERMERROR " void_limit=2", DNS},
    {LIMITS("lookups = 20;"), PERMERROR " lookup_limit=10", CONFIGURATION},
    {LIMITS("void_lookups = 5;"), PERMERROR " void_limit=2", CONFIGURATION},
    {LIMITS("void_lookups = 5;"), PERMERROR " lookup_limit=10", DNS},
    {LIMITS("lookups = 20;"), PERMERROR " void_limit=2", DNS},

    /* The keys for the limits are believed, whatever the problem says. */
    {"", PERMERROR " lookup_limit=5 problem=\"in other words\"", CONFIGURATION},
    {"", PERMERROR " void_limit=1 problem=\"in other words\"", CONFIGURATION},
    {"", PERMERROR " lookup_limit=5" OLD_LOOKUPS("10"), CONFIGURATION},
    {"", PERMERROR " void_limit=1" OLD_VOIDS("2"), CONFIGURATION},
    {"", PERMERROR " lookup_limit=10" OLD_LOOKUPS("5"), DNS},
    {"", PERMERROR " void_limit=2" OLD_VOIDS("1"), DNS},
    {"", PERMERROR " lookup_limit=10" OLD_VOIDS("1"), DNS},
    {"", PERMERROR " void_limit=2" OLD_LOOKUPS("5"), DNS},

    /* Older releases named a limit only in the problem. */
    {"", PERMERROR OLD_LOOKUPS("10"), DNS},
    {"", PERMERROR OLD_VOIDS("2"), DNS},
    {LIMITS("lookups = 20;"), PERMERROR OLD_LOOKUPS("10"), CONFIGURATION},
    {LIMITS("void_lookups = 5;"), PERMERROR OLD_VOIDS("2"), CONFIGURATION},
    {LIMITS("lookups = 20;"), PERMERROR " problem=\"mx: more than 10 MX hosts\"", DNS},
};

START_TEST(a_change_is_blamed_on_dns_or_on_the_configuration)
{
    static struct replayed replayed;
    replay(&replayed, causes[_i].settings, causes[_i].fields);
    ck_assert_int_eq(comparison_missing_fact(&replayed.entry, &replayed.now), MISSING_NOTHING);
    ck_assert_int_ne(replayed.now.message.verdict.action, replayed.entry.action);
    ck_assert_int_eq(comparison_is_caused_by_dns(&replayed.entry, &replayed.now),
                     causes[_i].cause == DNS);
    finish(&replayed);
}

static void count(struct replay_tally *tally, const char *client, const char *fields,
                  const struct replay_outcome *now)
{
    static struct log_entry entry;
    read_entry(&entry, client, fields);
    replay_tally_add(tally, &entry, now);
}

static const struct rule rule_r = {.name = "r"};

static const struct {
    const char *fields;
    struct replay_outcome now;
    const char *title;
} titles[] = {
    {LOGGED("a.test", "fail", "reject"),
     {.action = ACTION_TAG, .results = {"fail", ""}},
     "reject -> tag, by the general settings"},
    {LOGGED("a.test", "fail", "reject"),
     {.action = ACTION_ACCEPT, .rule = &rule_r, .results = {"skipped", ""}},
     "reject -> accept, by rule r"},
    {EXEMPTED,
     {.action = ACTION_TAG, .rule = &rule_r, .results = {"fail", ""}},
     "accept -> tag, by rule r"},
    {EXEMPTED,
     {.action = ACTION_REJECT, .results = {"fail", ""}, .by_dns = true},
     "accept -> reject, by the general settings (was rule r)"},
    {LOGGED("a.test", "pass", "accept") " helo_result=none",
     {.action = ACTION_REJECT,
      .results = {[IDENTITY_MAIL_FROM] = "fail", [IDENTITY_HELO] = "fail"},
      .by_dns = true},
     "accept -> reject, pass then and fail now"},
    {LOGGED("a.test", "pass", "accept") " helo_result=none",
     {.action = ACTION_REJECT,
      .results = {[IDENTITY_MAIL_FROM] = "pass", [IDENTITY_HELO] = "fail"},
      .by_dns = true},
     "accept -> reject, HELO none then and fail now"},
};

START_TEST(the_title_of_a_change_gives_its_cause)
{
    struct replay_tally tally;
    replay_tally_init(&tally);
    count(&tally, "192.0.2.1", titles[_i].fields, &titles[_i].now);
    ck_assert(replay_tally_finish(&tally) && tally.groups.count == 1);
    const struct group_row *group = (const struct group_row *)tally.groups.rows[0];
    assert_span(group->row.key, titles[_i].title);
    ck_assert_int_eq(group->by_dns, titles[_i].now.by_dns);
    replay_tally_free(&tally);
}

START_TEST(only_sure_changes_are_counted_and_the_commonest_come_first)
{
    const struct replay_outcome tagged = {.action = ACTION_TAG, .results = {"fail", ""}};
    const struct replay_outcome passed = {.results = {"pass", ""}, .by_dns = true};
    const struct replay_outcome unsure = {.action = ACTION_TAG, .missing = MISSING_MACRO};
    struct replay_tally tally;
    replay_tally_init(&tally);
    count(&tally, "192.0.2.1", LOGGED("a.test", "fail", "reject"), &passed);
    count(&tally, "192.0.2.1", LOGGED("b.test", "fail", "reject") " client_name=h.test", &tagged);
    count(&tally, "192.0.2.2", LOGGED("c.test", "fail", "reject") " rcpt=r@x.test", &tagged);
    count(&tally, "192.0.2.2", LOGGED("d.test", "fail", "reject") " refused_first=r", &tagged);
    count(&tally, "192.0.2.3", LOGGED("e.test", "fail", "tag"), &tagged);
    count(&tally, "192.0.2.3", LOGGED("f.test", "fail", "reject"), &unsure);
    ck_assert(replay_tally_finish(&tally));

    ck_assert(tally.messages == 6 && tally.changed == 4 && tally.by_dns == 1);
    ck_assert_uint_eq(tally.undecided[MISSING_MACRO], 1);
    ck_assert(tally.without_recipient == 4 && tally.without_name == 5);
    ck_assert(tally.groups.count == 2 && tally.groups.rows[0]->count == 3);
    ck_assert(tally.clients.count == 3 && tally.clients.rows[0]->count == 2);
    const struct changed_client_row *top = (const struct changed_client_row *)tally.clients.rows[0];
    ck_assert_str_eq(top->row.key.ptr, "reject -> tag, by the general settings\n192.0.2.2");
    ck_assert_str_eq(top->example, "u@c.test");
    replay_tally_free(&tally);
}

const struct unit_test replay_tests[] = {
    TABLE(a_fact_that_the_log_lacks_is_named, facts),
    SINGLE(an_envelope_that_the_log_cut_is_missing),
    TABLE(a_change_is_blamed_on_dns_or_on_the_configuration, causes),
    TABLE(the_title_of_a_change_gives_its_cause, titles),
    SINGLE(only_sure_changes_are_counted_and_the_commonest_come_first),
    {0},
};
