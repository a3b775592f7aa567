/* Whether a rule's conditions hold, and which DNS questions that takes. */
#include "notation.h"
#include "unit.h"
#include "world.h"

#include "lib/decide/condition.h"

static const char zone_text[] = "pass.test TXT \"v=spf1 ip4:192.0.2.1 -all\"\n"
                                "soft.test TXT \"v=spf1 ~all\"\n"
                                "neutral.test TXT \"v=spf1 ?all\"\n"
                                "nomail.test TXT \"v=spf1 exp=why.test -all\"\n"
                                "notone.test TXT \"v=spf1 -ip4:192.0.2.9 +all\"\n"
                                "empty.test TXT \"v=spf1\"\n"
                                "twice.test TXT \"v=spf1 -all\"\n"
                                "twice.test TXT \"v=spf1 -all a\"\n"
                                "broken.test TXT \"v=spf1 -all x\"\n"
                                "host.test A 192.0.2.1\n"
                                "other.test A 192.0.2.2\n"
                                "_dmarc.pass.test TXT \"v=DMARC1; p=reject\"\n";

static const struct {
    const char *conditions;
    const char *envelope; /* See notation.h. */
    const char *troubles; /* See world.h. */
    const char *truth;
    const char *asked; /* NULL if the row is not about the questions. */
} cases[] = {
    /* These conditions need no DNS. */
    {"client = '192.0.2.0/24';", "u@a.test", "", "yes", ""},
    {"client = '192.0.2.2';", "u@a.test", "", "no", ""},
    {"sender = '<>';", "<>", "", "yes", ""},
    {"sender = '<>';", "u%x", "", "no", ""},
    {"sender = 'postmaster@';", "<> helo=a.test", "", "no", ""},
    {"recipient = 'u@';", "u@a.test", "", "no", ""},
    {"authenticated = true;", "u@a.test auth", "", "yes", ""},
    {"authenticated = true;", "u@a.test", "", "no", ""},
    {"authenticated = false;", "u@a.test", "", "yes", ""},
    {"macro = '{a}';", "u@a.test {a}=1", "", "yes", ""},
    {"macro = '{a}';", "u@a.test {a}=", "", "no", ""},
    {"macro = '{a}';", "u@a.test", "", "no", ""},
    {"macro = '{a}=1';", "u@a.test {a}=2", "", "no", ""},
    {"macro = ['{a}=1', '{b}=2'];", "u@a.test {b}=2", "", "yes", ""},

    /* The MTA says in {client_resolve} that DNS failed on the name of the host that connected. */
    {"client_name = '.test';", "u@a.test name=a.test {client_resolve}=TEMP", "", "yes", ""},
    {"client_name = '.test';", "u@a.test {client_resolve}=TEMP", "", "unknown", ""},
    {"client_name = '.test';", "u@a.test {client_resolve}=FAIL", "", "no", ""},
    {"client_name = '.test';", "u@a.test {client_resolve}=TEMP relayed", "", "no", ""},

    /* The HELO name must resolve to the client. */
    {"helo = '.test';", "<> helo=host.test", "", "yes", "A host.test;"},
    {"helo = '.test';", "<> helo=other.test", "", "no", "A other.test;"},
    {"helo = '.test';", "<> helo=late.test", "", "pending", NULL},
    {"helo = '.test';", "<> helo=timeout.test", "", "unknown", NULL},
    {"helo = '.test';", "<> helo=host.test", "stale:host.test", "yes stale", NULL},
    {"helo = '.test';", "<> helo=host.test client=", "", "no", ""},
    {"helo = '.test';", "<> helo=x*64.test", "", "no", ""},
    {"helo = 'other.test';", "<> helo=host.test", "", "no", ""},

    {"sends_no_mail = true;", "u@nomail.test", "", "yes", "TXT nomail.test;"},
    {"sends_no_mail = true;", "u@soft.test", "", "no", NULL},
    {"sends_no_mail = true;", "u@notone.test", "", "no", NULL},
    {"sends_no_mail = true;", "u@empty.test", "", "no", NULL},
    {"sends_no_mail = true;", "u@twice.test", "", "no", NULL},
    {"sends_no_mail = true;", "u@broken.test", "", "no", NULL},
    {"sends_no_mail = false;", "u@host.test", "", "yes", NULL},
    {"sends_no_mail = false;", "u@[192.0.2.1]", "", "yes", ""},
    {"sends_no_mail = false;", "u@timeout.test", "", "unknown", NULL},
    {"sends_no_mail = false;", "u@late.test", "", "pending", NULL},

    /* A condition holds if any of its entries does. */
    {"authorized_by = ['pass.test', 'soft.test'];", "<>", "", "yes", "TXT pass.test;"},
    {"authorized_by = ['soft.test', 'neutral.test', 'host.test', 'broken.test'];", "<>", "", "no",
     NULL},
    {"authorized_by = ['timeout.test', 'late.test', 'pass.test'];", "<>", "", "yes", NULL},
    {"authorized_by = ['late.test', 'timeout.test'];", "<>", "", "pending", NULL},
    {"authorized_by = ['timeout.test', 'soft.test'];", "<>", "", "unknown", NULL},
    {"authorized_by = 'notone.test';", "<> client=", "", "no", ""},

    /* A rule holds if all of its conditions do. */
    {"sender = 'v@'; authorized_by = 'late.test';", "u@a.test", "", "no", ""},
    {"helo = '.test'; authorized_by = 'soft.test';", "<> helo=late.test", "", "no", NULL},
    {"helo = '.test'; authorized_by = 'pass.test';", "<> helo=late.test", "", "pending",
     "A late.test;TXT pass.test;"},
    {"helo = '.test'; authorized_by = 'pass.test';", "<> helo=timeout.test", "", "unknown", NULL},
    {"helo = '.test'; authorized_by = 'timeout.test';", "<> helo=late.test", "", "pending", NULL},
    {"helo = '.test'; authorized_by = 'late.test';", "<> helo=timeout.test", "", "pending", NULL},
    {"helo = '.test'; authorized_by = 'pass.test';", "<> helo=host.test", "stale:host.test",
     "yes stale", NULL},

    /* DMARC is not looked up while another condition may still turn out false. */
    {"helo = '.test'; dmarc = 'reject';", "u@pass.test helo=late.test", "", "pending",
     "A late.test;"},
    {"helo = '.test'; dmarc = 'reject';", "u@pass.test helo=host.test", "", "yes",
     "A host.test;TXT _dmarc.pass.test;"},
};

START_TEST(the_envelope_and_dns_give_a_rule_its_truth)
{
    static const char *const names[] = {[TRUTH_NO] = "no",
                                        [TRUTH_UNKNOWN] = "unknown",
                                        [TRUTH_PENDING] = "pending",
                                        [TRUTH_YES] = "yes"};
    struct arena arena = {0};
    struct world world;
    const struct envelope envelope = envelope_from(&arena, cases[_i].envelope);
    const char *settings = repeated("rules = ({ policy = 'tag';", cases[_i].conditions, 1, "});");
    const struct facts facts = {config_of(settings), &envelope, NULL, &world.source,
                                &(struct stored_dmarc){.policy = DMARC_NONE}};
    world_open(&world, zone_text);
    world.troubles = cases[_i].troubles;
    const struct dns_truth holds = rule_holds(&facts.config->rules.items[0], &facts, false);
    const char *truth = repeated(names[holds.truth], "", 0, holds.stale ? " stale" : "");
    ck_assert_str_eq(truth, cases[_i].truth);
    if (cases[_i].asked != NULL)
        ck_assert_str_eq(strbuf_text(&world.asked), cases[_i].asked);
    world_close(&world);
    config_release(facts.config);
    arena_free(&arena);
}

const struct unit_test conditions_tests[] = {
    TABLE(the_envelope_and_dns_give_a_rule_its_truth, cases),
    {0},
};
