/* Reading the log. */
#include "unit.h"

#include "lib/util/log.h"
#include "tools/common/logreader/logline.h"
#include "tools/log/tally.h"

#include <stdlib.h>
#include <time.h>

#define TEXT \
    "id=a queue_id=- client=192.0.2.1 helo=h from=u@x result=fail action=reject outcome=refused"
#define JSON(q) \
    "{" q "id" q ":" q "a" q "," q "queue_id" q ":null," q "client" q ":" q "192.0.2.1" q "," q \
    "from" q ":" q "u@x" q "," q "result" q ":" q "fail" q "," q "action" q ":" q "reject" q "," q \
    "outcome" q ":" q "refused" q "}"

enum { NOON = 1797768000 /* 2026-12-20T12:00:00Z */, OTHER = -1, DAMAGED = -2, ROUNDS = 20000 };

static const struct {
    const char *line;
    int64_t time; /* or what else it is */
} lines[] = {
    {TEXT, 0},
    {JSON("\""), 0},
    {"time=2026-12-20T12:00:00.123Z " TEXT " future_key=1", NOON},
    {"<6>" TEXT, 0},
    {"Dec 20 13:00:00 mx spfgate[12]: " TEXT, NOON},
    {"Dec 20 13:00:00.5 mx mail.info spfgate: " JSON("\""), NOON},
    {"Dez 20 13:00:00 mx spfgate[12]: " TEXT, NOON},
    {"déc. 20 13:00:00 mx spfgate[12]: " TEXT, NOON},
    {"août 20 13:00:00 mx spfgate[12]: " TEXT, NOON - 122 * 86400},
    {"So 2026-12-20 12:00:00 UTC mx spfgate[12]: " TEXT, NOON},
    {"dim. 2026-12-20 12:00:00 UTC mx spfgate[12]: " TEXT, NOON},
    {"12月 20 13:00:00 mx spfgate[12]: " TEXT, 0},
    {"Dec 25 13:00:00 mx spfgate[12]: " TEXT, NOON - 360 * 86400},
    {"2026-12-20T17:30:00.123456+05:30 mx spfgate[12]: " TEXT, NOON},
    {"2026-12-20T11:00:00-0100 mx spfgate[12]: " TEXT, NOON},
    {"Sun 2026-12-20 12:00:00 UTC mx spfgate[12]: " TEXT, NOON},
    {"1797768000.000001 mx spfgate[12]: " TEXT, NOON},
    {"[  12.345678] mx spfgate[12]: " TEXT, 0},
    {"<22>1 2026-12-20T12:00:00Z mx spfgate 12 - - " TEXT, NOON},
    {"{\"A\":[1,\"]\"],\"MESSAGE\":\"" TEXT "\",\"__REALTIME_TIMESTAMP\":\"1797768000000001\"}",
     NOON},
    {"{ \"SYSLOG_IDENTIFIER\" : \"spfgate\", \"MESSAGE\" : \"" JSON("\\\"") "\" }", 0},

    {"", OTHER},
    {"notice: spfgate is listening", OTHER},
    {"Dec 20 13:00:00 mx spfgate[12]: warning: " TEXT, OTHER},
    {"{\"level\":\"notice\",\"message\":\"" TEXT "\"}", OTHER},
    {"{\"id\":1,\"name\":\"x\"}", OTHER},
    {"Dec 20 13:00:00 mx postfix/smtpd[1]: spfgate[12]: " TEXT, OTHER},
    {"Dec 20 13:00:00 mx postfix/smtpd[1]: " TEXT, OTHER},
    {"          Dec 20 13:00:00 mx spfgate[12]: " TEXT, OTHER},
    {"<22>1 2026-12-20T12:00:00Z mx postfix 12 - - " TEXT, OTHER},
    {"{\"MESSAGE\":\"" TEXT "\",\"SYSLOG_IDENTIFIER\":\"postfix/smtpd\"}", OTHER},

    {"id=a queue_id=- client=192.0.2.1 helo=h fr", DAMAGED},
    {"id=a queue_id=- client=192.0.2.1 from=u@x result=fail action=reject outcome=ref", DAMAGED},
    {"id=a queue_id=- client=192.0" TEXT, DAMAGED},
    {TEXT " problem=\"cut sh", DAMAGED},
    {"{\"id\":\"a\",\"queue_id\":null,\"cli", DAMAGED},
};

START_TEST(only_our_whole_lines_are_messages)
{
    static struct log_entry entry;
    setenv("TZ", "CET-1",
           1); /* NOLINT(concurrency-mt-unsafe): each test has a process of its own */
    tzset();
    const enum logline_kind kind =
        logline_parse(span_of(lines[_i].line), &(struct logtime){.now = NOON}, &entry);
    ck_assert_int_eq(kind == LOGLINE_MESSAGE ? entry.time
                     : kind == LOGLINE_OTHER ? OTHER
                                             : DAMAGED,
                     lines[_i].time);
    ck_assert(kind != LOGLINE_MESSAGE ||
              (entry.action == ACTION_REJECT && span_is(entry.values[KEY_FROM], "u@x")));
}

static struct span hostile_text(struct strbuf *text, uint64_t *seed)
{
    static const char *const pieces[] = {"-",      " ",          "\"",  "\\",      "\\x", "41",
                                         "0a",     "5c",         "=",   " rule=x", "\n",  "null",
                                         "\u00e9", "\U0001f600", "...", "\\u0041"};
    strbuf_rewind(text, 0);
    for (unsigned count = 1 + roll(seed, 6); count > 0; count--) {
        if (roll(seed, 4) == 0)
            strbuf_addc(text, (char)roll(seed, 256));
        else
            strbuf_adds(text, pieces[roll(seed, COUNT_OF(pieces))]);
    }
    return strbuf_span(text);
}

static const enum log_format formats[] = {FORMAT_TEXT, FORMAT_JSON};

START_TEST(the_reader_undoes_the_writer_exactly)
{
    static struct log_entry entry;
    char storage[3][2048];
    struct strbuf helo = STRBUF_ON(storage[0]);
    struct strbuf from = STRBUF_ON(storage[1]);
    uint64_t seed = 1;
    for (unsigned round = 0; round < ROUNDS; round++) {
        struct strbuf line = STRBUF_ON(storage[2]);
        const struct log_field fields[] = {{.key = "id", .text = SPAN("a")},
                                           {.key = "queue_id"},
                                           {.key = "client", .text = SPAN("::1")},
                                           {.key = "helo", .text = hostile_text(&helo, &seed)},
                                           {.key = "result", .text = SPAN("pass")},
                                           {.key = "action", .text = SPAN("tag")},
                                           {.key = "outcome", .text = SPAN("accepted")},
                                           {.key = "from", .text = hostile_text(&from, &seed)}};
        log_format_fields(&line, formats[_i], fields, COUNT_OF(fields));
        const bool same =
            logline_parse(strbuf_span(&line), &(struct logtime){0}, &entry) == LOGLINE_MESSAGE &&
            span_equal(entry.values[KEY_HELO], strbuf_span(&helo)) &&
            span_equal(entry.values[KEY_FROM], strbuf_span(&from)) &&
            entry.values[KEY_RULE].ptr == NULL;
        if (!same)
            ck_abort_msg("%s", line.data);
    }
}

START_TEST(every_reason_is_found_again_by_its_name)
{
    static struct log_entry entry;
    for (enum reason reason = REASON_NONE + 1; reason < REASON_COUNT; reason++) {
        const char *name = reason_words(reason)->name;
        ck_assert_int_eq(reason_named(span_of(name)), reason);
        const struct span line = span_of(repeated(TEXT " reason=", name, 1, ""));
        ck_assert_int_eq(logline_parse(line, &(struct logtime){0}, &entry), LOGLINE_MESSAGE);
        ck_assert_int_eq(entry.reason, reason);
    }
    ck_assert_int_eq(reason_named(SPAN("")), REASON_NONE);
    ck_assert_int_eq(reason_named(SPAN("from_a_later_release")), REASON_NONE);
}

static const struct {
    const char *text;
    int64_t time;
} moments[] = {
    {"7d", NOON - 7 * 86400},
    {"1h 30m", NOON - 5400},
    {"2 weeks ago", NOON - 14 * 86400},
    {"-90 min", NOON - 5400},
    {"today", NOON - 43200},
    {"yesterday", NOON - 129600},
    {"2026-12-20", NOON - 43200},
    {"2026-12-20 12:00", NOON},
    {"7", 0},
    {"1 month", 0},
    {"2026-13-01", 0},
    {"2026-12-20 noon", 0},
    {"", 0},
};

START_TEST(since_takes_ages_and_dates)
{
    setenv("TZ", "UTC0", 1); /* NOLINT(concurrency-mt-unsafe): each test has a process of its own */
    tzset();
    ck_assert_int_eq(logtime_parse_since(&(struct logtime){.now = NOON}, span_of(moments[_i].text)),
                     moments[_i].time);
}

START_TEST(a_tally_stays_bounded_and_keeps_what_returns)
{
    struct tally tally = {.row_size = sizeof(struct tally_row)};
    for (unsigned i = 0; i < 1000000; i++) {
        tally_add(&tally, (struct span){(const char *)&i, sizeof i});
        if (i % 100 == 0)
            tally_add(&tally, SPAN("often"));
        if (i % 20000 == 0)
            tally_add(&tally, SPAN("seldom"));
    }
    tally_sort(&tally);
    ck_assert(tally.count <= TALLY_MAX_ROWS && tally.has_forgotten);
    ck_assert(span_is(tally.rows[0]->key, "often") && tally.rows[0]->count == 10000);
    ck_assert(span_is(tally.rows[1]->key, "seldom") && tally.rows[1]->count >= 40);
    tally_free(&tally);
}

const struct unit_test logline_tests[] = {
    TABLE(only_our_whole_lines_are_messages, lines),
    TABLE(the_reader_undoes_the_writer_exactly, formats),
    SINGLE(every_reason_is_found_again_by_its_name),
    TABLE(since_takes_ages_and_dates, moments),
    SINGLE(a_tally_stays_bounded_and_keeps_what_returns),
    {0},
};
