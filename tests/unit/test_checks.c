/* Which checks are run and stored for a message, and how they recover from a permerror. */
#include "notation.h"
#include "unit.h"
#include "world.h"

#include "lib/decide/decision.h"

#define RECOVER "recover_permerror = true;"
#define TEN_LOOKUPS "a a a a a a a a a a "
#define RULES(rules) "rules = (" rules ");"
#define SKIP(conditions) "{ skip = true; " conditions " }"
#define ACCEPT(conditions) "{ policy = 'accept'; " conditions " }"

struct bench {
    struct arena arena;
    struct world world;
    struct envelope envelope;
    struct facts facts;
    struct checks checks;
    struct stored_dmarc dmarc;
};

/* The sender is u@a.test, and `terms` are those of its record. */
static void bench_open(struct bench *bench, const char *settings, const char *terms)
{
    *bench = (struct bench){.checks.address = ip_of("192.0.2.1")};
    bench->envelope = envelope_from(&bench->arena, "u@a.test");
    bench->facts = (struct facts){config_of(settings), &bench->envelope, NULL, &bench->world.source,
                                  &bench->dmarc};
    world_open(&bench->world, repeated("a.test A 192.0.2.2\na.test TXT \"v=spf1 ", terms, 1, "\""));
}

static void bench_close(struct bench *bench)
{
    world_close(&bench->world);
    config_release(bench->facts.config);
    arena_free(&bench->arena);
}

static const struct {
    const char *settings;
    const char *terms;
    enum recovery recovery;
    const char *recovered;
} recoveries[] = {
    {"", TEN_LOOKUPS "a -all", RECOVERY_NOT_TRIED, ""},
    {RECOVER, TEN_LOOKUPS "-all", RECOVERY_NOT_TRIED, ""},
    {RECOVER, TEN_LOOKUPS TEN_LOOKUPS "-all", RECOVERY_BY_LIMITS, "fail"},
    {RECOVER, TEN_LOOKUPS TEN_LOOKUPS "+all", RECOVERY_BY_LIMITS, "pass"},
    {RECOVER, TEN_LOOKUPS TEN_LOOKUPS "a -all", RECOVERY_FAILED, ""},
    {RECOVER, "mx mx mx ~all", RECOVERY_BY_LIMITS, "softfail"},
    {RECOVER "limits = { lookups = 30; };", TEN_LOOKUPS TEN_LOOKUPS "mx mx mx ~all",
     RECOVERY_BY_LIMITS, "softfail"},
    {RECOVER, "typo ip4:192.0.2.1 -all", RECOVERY_BY_LENIENCE, "pass"},
    {RECOVER, "typo -all", RECOVERY_FAILED, ""},
};

START_TEST(a_permerror_is_checked_again)
{
    struct bench bench;
    bench_open(&bench, recoveries[_i].settings, recoveries[_i].terms);
    ck_assert(checks_run(&bench.checks, &bench.facts, IDENTITY_MAIL_FROM));
    ck_assert_int_eq(bench.checks.recovery[IDENTITY_MAIL_FROM], recoveries[_i].recovery);
    assert_span(checks_recovered_name(&bench.checks, IDENTITY_MAIL_FROM), recoveries[_i].recovered);
    bench_close(&bench);
}

/* Each of these records has an error that is reached only if late.test does not match. */
static const struct {
    const char *terms;
    const char *asked;
} unfinished[] = {
    {"a:late.test include:gone.test", "TXT a.test;A late.test;?TXT gone.test;"},
    {"mx mx mx a:late.test include:gone.test",
     "TXT a.test;MX a.test;MX a.test;MX a.test;"
     "TXT a.test;MX a.test;MX a.test;MX a.test;A late.test;?TXT gone.test;"},
};

START_TEST(a_check_that_lacks_an_answer_starts_no_further_check)
{
    struct bench bench;
    bench_open(&bench, RECOVER, unfinished[_i].terms);
    ck_assert(!checks_run(&bench.checks, &bench.facts, IDENTITY_MAIL_FROM));
    ck_assert_str_eq(bench.world.asked.data, unfinished[_i].asked);
    bench_close(&bench);
}

START_TEST(the_checks_of_another_address_are_forgotten)
{
    struct bench bench;
    const struct ip other = ip_of("192.0.2.3");
    bench_open(&bench, RECOVER, "mx mx mx ~all");
    ck_assert(checks_run(&bench.checks, &bench.facts, IDENTITY_MAIL_FROM));
    checks_use_address(&bench.checks, &other);
    assert_span(checks_result_name(&bench.checks, IDENTITY_MAIL_FROM), "");
    assert_span(checks_recovered_name(&bench.checks, IDENTITY_MAIL_FROM), "");
    bench_close(&bench);
}

START_TEST(without_a_helo_name_there_is_no_helo_check)
{
    struct bench bench;
    bench_open(&bench, "", "-all");
    ck_assert(checks_run(&bench.checks, &bench.facts, IDENTITY_HELO));
    assert_span(checks_result_name(&bench.checks, IDENTITY_HELO), "");
    bench_close(&bench);
}

static const struct {
    const char *settings;
    const char *troubles;
    const char *asked;
} lookups[] = {
    /* A rule that surely does not hold is not tested again before the reject. */
    {RULES(SKIP("authorized_by = 'b.test';")), "", "TXT b.test;TXT a.test;"},
    /* DMARC waits until the other answers show that it could change the action. */
    {RULES(SKIP("authorized_by = 'late.test';") "," ACCEPT("dmarc = 'none';")), "",
     "TXT late.test;TXT a.test;"},
    /* A fail by an expired answer is checked once more, when the fresh answer is waited for. */
    {"", "renewed:a.test", "TXT a.test;TXT a.test;"},
};

START_TEST(a_decision_looks_up_no_more_than_it_needs)
{
    struct bench bench;
    bench_open(&bench, lookups[_i].settings, "-all");
    bench.world.troubles = lookups[_i].troubles;
    decide(&bench.facts, &bench.checks);
    ck_assert_str_eq(bench.world.asked.data, lookups[_i].asked);
    bench_close(&bench);
}

#define GUESS "best_guess = 'v=spf1 a:g.test'; policy = { mail_from = { none = 'reject'; }; };"
#define BY_DMARC RULES(ACCEPT("dmarc = 'reject';"))

/* The sender's domain is a.test, or none.test if the row has a best guess. */
static const struct {
    const char *settings;
    const char *troubles;
} repetitions[] = {
    {"", "stale:a.test"},
    {GUESS, ""},
    {GUESS, "stale:g.test"},
    {BY_DMARC, ""},
    {BY_DMARC, "timeout:_dmarc.a.test"},
    {BY_DMARC, "stale:_dmarc.a.test"},
    {RULES("{ dmarc = 'absent'; policy = 'accept'; }"), "stale:_dmarc.a.test"},
};

START_TEST(a_recipient_repeats_no_lookup)
{
    struct bench bench;
    bench_open(&bench, repetitions[_i].settings, "-all");
    if (bench.facts.config->best_guess_record != NULL)
        bench.envelope.sender.domain = SPAN("none.test");
    bench.world.troubles = repetitions[_i].troubles;
    const enum action action = decide(&bench.facts, &bench.checks).verdict.action;
    strbuf_rewind(&bench.world.asked, 0);
    bench.facts.recipient = &bench.envelope.sender;
    ck_assert_int_eq(decide(&bench.facts, &bench.checks).verdict.action, action);
    ck_assert_str_eq(strbuf_text(&bench.world.asked), "");
    bench_close(&bench);
}

START_TEST(a_fresh_value_is_not_looked_up_again_for_a_renewal)
{
    struct stored_truth stored = {0};
    stored_truth_set(&stored, &(struct dns_source){0}, (struct dns_truth){TRUTH_YES, false});
    ck_assert(stored_truth_serves(&stored, &(struct dns_source){.insists_on_fresh = true}));
}

/* The rule holds only once DNS works again, and by then it is too late to choose the address. */
START_TEST(the_call_without_a_recipient_fixes_the_address)
{
    struct bench bench;
    bench_open(&bench, RULES("{ sends_no_mail = true; evaluate_as = '192.0.2.9'; }"), "-all");
    bench.envelope.client = (struct ip){.family = IP_NONE};
    bench.world.troubles = "timeout:a.test";
    ck_assert_int_eq(decide(&bench.facts, &bench.checks).verdict.skipped, REASON_NO_ADDRESS);
    bench.world.troubles = "";
    bench.facts.recipient = &bench.envelope.sender;
    ck_assert_int_eq(decide(&bench.facts, &bench.checks).verdict.skipped, REASON_NO_ADDRESS);
    bench_close(&bench);
}

static const struct {
    const char *settings;
    const char *envelope;
    bool needs_check;
} before_mail[] = {
    {"", "<>", true},
    {"", "<> client=127.0.0.1", false},
    {RULES(ACCEPT("")), "<>", true},
    {RULES(SKIP("sender = 'u@';")), "<>", false},
    {RULES(SKIP("client = '192.0.2.1';")), "<>", false},
    {RULES(SKIP("client = '192.0.2.2';")), "<>", true},
    {RULES(ACCEPT("") "," SKIP("")), "<>", false},
    {"relay = { networks = '192.0.2.1'; };", "<>", false},
};

START_TEST(a_check_is_sure_only_if_nothing_might_skip_it)
{
    struct arena arena = {0};
    const struct envelope envelope = envelope_from(&arena, before_mail[_i].envelope);
    const struct facts facts = {config_of(before_mail[_i].settings), &envelope, NULL, NULL, NULL};
    ck_assert_int_eq(decision_needs_check(&facts), before_mail[_i].needs_check);
    config_release(facts.config);
    arena_free(&arena);
}

const struct unit_test checks_tests[] = {
    TABLE(a_permerror_is_checked_again, recoveries),
    TABLE(a_check_that_lacks_an_answer_starts_no_further_check, unfinished),
    SINGLE(the_checks_of_another_address_are_forgotten),
    SINGLE(without_a_helo_name_there_is_no_helo_check),
    TABLE(a_decision_looks_up_no_more_than_it_needs, lookups),
    TABLE(a_recipient_repeats_no_lookup, repetitions),
    SINGLE(a_fresh_value_is_not_looked_up_again_for_a_renewal),
    SINGLE(the_call_without_a_recipient_fixes_the_address),
    TABLE(a_check_is_sure_only_if_nothing_might_skip_it, before_mail),
    {0},
};
