/* Mail from a relay: who the client before it was, and what becomes of the message. */
#include "site.h"
#include "unit.h"

#define FROM_RELAY " client=203.0.113.1 helo=relay.test name=relay.test"
#define UNKNOWN "203.0.113.1 helo=relay.test name=relay.test relay=203.0.113.1"
#define FOUND(address) address " helo=h.test relay=203.0.113.1"

static const struct {
    const char *steps[SITE_MAX_STEPS];
    const char *client;
} walks[] = {
    {{"u@pass.test" FROM_RELAY, HOP("192.0.2.1")}, FOUND("192.0.2.1") " result=pass"},
    {{"u@pass.test" FROM_RELAY, HOP("192.0.2.2"), HOP("192.0.2.1")},
     FOUND("192.0.2.2") " result=fail"},
    {{"u@pass.test" FROM_RELAY, HOP("203.0.113.2"), "X-" HOP("192.0.2.2"), HOP("192.0.2.1")},
     FOUND("192.0.2.1") " result=pass"},
    {{"u@pass.test" FROM_RELAY, "Received: (qmail 1 invoked from network)", HOP("192.0.2.1")},
     FOUND("192.0.2.1") " result=pass"},
    {{"u@pass.test" FROM_RELAY, "RECEIVED: from H.Test. (r [192.0.2.1]) by r"},
     FOUND("192.0.2.1") " result=pass"},

    /* Only the login at the relay counts, and not the relay's own login here. */
    {{"u@fail.test" FROM_RELAY, HOP("192.0.2.1") "A"}, FOUND("192.0.2.1") " auth"},
    {{"u@fail.test" FROM_RELAY " auth", HOP("192.0.2.1")}, FOUND("192.0.2.1") " result=fail"},
    {{"u@fail.test" FROM_RELAY, HOP("203.0.113.2") "A", HOP("192.0.2.1")},
     FOUND("192.0.2.1") " result=fail"},

    /* The sender may have written any line below one that cannot be read. */
    {{"u@pass.test" FROM_RELAY}, UNKNOWN},
    {{"u@pass.test" FROM_RELAY, HOP("203.0.113.2")}, UNKNOWN},
    {{"u@pass.test" FROM_RELAY, "Received: by relay.test", HOP("192.0.2.1")}, UNKNOWN},

    /* NAT64 may stand before the relay, between relays, or before us. */
    {{"u@pass.test" FROM_RELAY, HOP("64:ff9b::192.0.2.1")}, FOUND("192.0.2.1") " result=pass"},
    {{"u@pass.test client=64:ff9b::203.0.113.1", HOP("64:ff9b::203.0.113.2"), HOP("192.0.2.1")},
     FOUND("192.0.2.1") " result=pass"},

    /* Nobody else's lines are believed. */
    {{"u@soft.test client=192.0.2.2 name=R.Test", HOP("192.0.2.1")},
     "192.0.2.2 name=r.test result=softfail"},
};

START_TEST(the_client_is_the_first_hop_that_is_no_relay)
{
    struct site_outcome outcome;
    site_open(RELAY);
    site_send(walks[_i].steps, &outcome);
    ck_assert_str_eq(outcome.client, walks[_i].client);
}

#define INSTEAD(action) "relay = { networks = '203.0.113.1'; instead_of_reject = '" action "'; };"
#define BY_RECIPIENT \
    INSTEAD("reject") \
    RULES(FOR("r", "reject") "," FOR("s", "reject") "," FOR("d", "defer") "," FOR( \
        "q", "quarantine") "," FOR("t", "tag"))
#define SENDER "u@pass.test" FROM_RELAY
#define CLIENT HOP("192.0.2.1")

static const struct {
    const char *settings;
    const char *steps[SITE_MAX_STEPS];
    const char *last_reply;
    const char *verdict;
    bool is_tagged;
} fates[] = {
    {RELAY,
     {"u@fail.test" FROM_RELAY, "<a@x>"},
     "ok",
     "accepted accept reason=relay_unreadable first=a@x",
     false},
    {RELAY,
     {"u@fail.test" FROM_RELAY, "<a@x>", CLIENT},
     "ok",
     "accepted tag first=a@x instead",
     true},
    {RELAY,
     {"u@down.test" FROM_RELAY, "<a@x>", CLIENT},
     "451/4.7.24",
     "refused defer first=a@x",
     false},
    {RELAY,
     {"u@stale.test" FROM_RELAY, "<a@x>", CLIENT},
     "451/4.7.23",
     "refused defer reason=stale first=a@x instead",
     false},
    {INSTEAD("accept"),
     {"u@fail.test" FROM_RELAY, "<a@x>", CLIENT},
     "ok",
     "accepted accept first=a@x instead",
     false},
    {INSTEAD("reject"),
     {"u@fail.test" FROM_RELAY, "<a@x>", CLIENT},
     "550/5.7.23",
     "refused reject first=a@x",
     false},
    {INSTEAD("reject"), {"u@fail.test" FROM_RELAY, CLIENT}, "550/5.7.23", "refused reject", false},
    {INSTEAD("reject") DRY,
     {"u@fail.test" FROM_RELAY, "<a@x>", CLIENT},
     "ok",
     "accepted reject first=a@x",
     false},

    /* It is too late to refuse single recipients. */
    {BY_RECIPIENT,
     {SENDER, "<r@x>", "<s@x>", CLIENT},
     "550/5.7.23",
     "refused reject rule=r first=r@x",
     false},
    {BY_RECIPIENT,
     {SENDER, "<r%x> r@x", CLIENT},
     "550/5.7.23",
     "refused reject rule=r first=r%x",
     false},
    {BY_RECIPIENT,
     {SENDER, "<a@x>", "<r@x>", "<d@x>", CLIENT},
     "451/4.7.23",
     "refused defer rule=d first=a@x deciding=d@x",
     false},
    {BY_RECIPIENT,
     {SENDER, "<a@x>", "<r@x>", CLIENT},
     "ok",
     "accepted tag rule=r first=a@x deciding=r@x instead",
     true},
    {BY_RECIPIENT,
     {SENDER, "<r@x>", "<a@x>", CLIENT},
     "ok",
     "accepted tag rule=r first=r@x deciding=a@x instead",
     true},
    {BY_RECIPIENT,
     {SENDER, "<r@x>", "<t@x>", CLIENT},
     "ok",
     "accepted tag rule=t first=r@x deciding=t@x",
     true},
    {BY_RECIPIENT,
     {SENDER, "<r@x>", "<q@x>", CLIENT},
     "ok",
     "accepted quarantine rule=q first=r@x deciding=q@x",
     true},
    {BY_RECIPIENT,
     {SENDER, "<a@x>", "<q@x>", CLIENT},
     "ok",
     "accepted quarantine rule=q first=a@x deciding=q@x",
     false},
};

START_TEST(a_relayed_message_is_decided_at_its_end)
{
    struct site_outcome outcome;
    site_open(fates[_i].settings);
    site_send(fates[_i].steps, &outcome);
    struct span replies = span_of(outcome.replies);
    while (span_take(&replies, "ok "))
        continue;
    assert_span(replies, fates[_i].last_reply);
    ck_assert_str_eq(outcome.verdict, fates[_i].verdict);
    ck_assert_int_eq(strstr(outcome.edits, "tag=") != NULL, fates[_i].is_tagged);
}

START_TEST(a_relayed_envelope_that_is_too_long_is_not_bounced)
{
    struct site_outcome outcome;
    site_open(RELAY);
    site_send(
        (const char *[SITE_MAX_STEPS]){repeated("", "u", 9000, "@pass.test" FROM_RELAY), CLIENT},
        &outcome);
    ck_assert_str_eq(outcome.verdict, "accepted tag reason=too_long instead");
}

START_TEST(an_overlong_helo_name_does_not_stop_the_check)
{
    struct site_outcome outcome;
    site_open(RELAY);
    for (size_t length = ENVELOPE_MAX_TEXT; length <= ENVELOPE_MAX_TEXT + 1; length++) {
        const char *line = repeated("Received: from ", "h", length, " (r [192.0.2.2]) by r");
        site_send((const char *[SITE_MAX_STEPS]){"u@pass.test" FROM_RELAY, line}, &outcome);
        assert_contains(outcome.client, "result=fail");
        ck_assert_int_eq(strstr(outcome.client, "helo=") != NULL, length == ENVELOPE_MAX_TEXT);
    }
}

START_TEST(a_line_that_cannot_be_read_ends_the_search)
{
    struct transaction transaction = {0};
    struct arena arena = {0};
    ck_assert_int_eq(relay_read_received(&transaction, &arena, SPAN("by relay.test")),
                     RELAY_UNREADABLE);
    arena_free(&arena);
}

const struct unit_test relay_tests[] = {
    TABLE(the_client_is_the_first_hop_that_is_no_relay, walks),
    TABLE(a_relayed_message_is_decided_at_its_end, fates),
    SINGLE(a_relayed_envelope_that_is_too_long_is_not_bounced),
    SINGLE(an_overlong_helo_name_does_not_stop_the_check),
    SINGLE(a_line_that_cannot_be_read_ends_the_search),
    {0},
};
