/* The answers to Postfix, and when each message is logged, for a table of settings and requests. */
#include "memory.h"
#include "notation.h"
#include "site.h"
#include "unit.h"

#include "daemon/policyd/dialogue.h"
#include "daemon/service/counters.h"
#include "daemon/service/service.h"
#include "lib/util/logqueue.h"
#include "lib/util/system.h"

#include <stdio.h>
#include <unistd.h>

#define POSTMASTER RULES(FOR("p", "accept"))
#define SERVICE(settings) "postfix_policy = { " settings " };"
#define ON_PASS SERVICE("on_pass = 'passed';")
#define MAILBOX(address) "quarantine = { mailbox = '" address "'; };"
#define HEADER "PREPEND Received-SPF: "
#define HOLD "HOLD SPF fail"

/*
 * A request is its stage, its sender and any further attributes; or else it is "pause". A request
 * at RCPT has the recipient a@x, and one after MAIL has the instance 1, unless it says otherwise.
 *
 * The transcript has the first three words of each answer. When a message is logged, its outcome
 * follows in square brackets.
 */
static const struct {
    const char *settings;
    const char *requests[SITE_MAX_STEPS];
    const char *transcript;
} cases[] = {
    /* One header and one log line for each message. */
    {"",
     {"RCPT u@pass.test", "RCPT u@pass.test", "DATA u@pass.test", "END-OF-MESSAGE u@pass.test"},
     HEADER "pass [accepted], DUNNO, DUNNO, DUNNO"},
    {"",
     {"MAIL u@pass.test", "RCPT u@pass.test", "RCPT u@pass.test"},
     HEADER "pass, DUNNO [accepted], DUNNO"},
    {"", {"MAIL u@pass.test", "DATA u@pass.test"}, HEADER "pass, DUNNO [accepted]"},
    {"",
     {"MAIL u@pass.test", "pause", "pause", "RCPT u@pass.test"},
     HEADER "pass [accepted], DUNNO"},
    {"", {"DATA u@soft.test"}, HEADER "softfail [accepted]"},
    {"", {"END-OF-MESSAGE u@pass.test"}, "DUNNO [accepted]"},
    {"", {"pause", "CONNECT u@fail.test", "pause"}, "DUNNO"},
    {"",
     {"RCPT u@pass.test", "VRFY v@fail.test", "RCPT u@pass.test"},
     HEADER "pass [accepted], DUNNO, DUNNO"},
    {"", {"RCPT u@fail.test sasl_username=u"}, "DUNNO [accepted]"},
    {SERVICE("header = 'none';"), {"RCPT u@pass.test"}, "DUNNO [accepted]"},
    {SERVICE("header = 'authentication_results';"),
     {"RCPT u@pass.test helo_name=soft.test"},
     "PREPEND Authentication-Results: mx.test; [accepted]"},

    /* What makes a request a new message. */
    {"", {"RCPT a,b@pass.test", "RCPT a,b@pass.test"}, HEADER "pass [accepted], DUNNO"},
    {"",
     {"RCPT u@pass.test client_address=64:ff9b::c000:201",
      "RCPT u@pass.test client_address=64:ff9b::c000:201"},
     HEADER "pass [accepted], DUNNO"},
    {"",
     {"RCPT u@pass.test", "RCPT u@pass.test instance=2"},
     HEADER "pass [accepted], " HEADER "pass [accepted]"},
    {"",
     {"RCPT u@pass.test", "RCPT u@fail.test"},
     HEADER "pass [accepted], 550 5.7.23 SPF [refused]"},
    {"",
     {"RCPT u@pass.test", "RCPT u@pass.test client_address=192.0.2.2"},
     HEADER "pass [accepted], 550 5.7.23 SPF [refused]"},
    {"",
     {"RCPT u@pass.test instance=", "RCPT u@pass.test instance="},
     HEADER "pass [accepted], " HEADER "pass [accepted]"},
    {"",
     {"MAIL u@pass.test", "MAIL u@pass.test"},
     HEADER "pass, " HEADER "pass [accepted] [accepted]"},
    {"",
     {"MAIL u@pass.test", "RCPT u@pass.test", "RCPT u@pass.test instance=2"},
     HEADER "pass, DUNNO [accepted], " HEADER "pass [accepted]"},
    {"",
     {"MAIL u@fail.test", "RCPT u@fail.test"},
     "550 5.7.23 SPF [refused], 550 5.7.23 SPF [refused]"},

    /* Refusals. */
    {"",
     {"RCPT u@fail.test", "RCPT u@fail.test", "DATA u@fail.test"},
     "550 5.7.23 SPF [refused], 550 5.7.23 SPF, 550 5.7.23 SPF"},
    {"", {"RCPT u@down.test"}, "451 4.7.24 SPF [refused]"},
    {"", {"RCPT u@pass.test helo_name=fail.test"}, "550 5.7.23 SPF [refused]"},
    {"", {"RCPT u%fail.test@mx.test"}, "550 5.7.23 SPF [refused]"},
    {RULES("{ client_name = '.test'; skip = true; }"),
     {"RCPT u@fail.test client_name=A.Test"},
     "DUNNO [accepted]"},
    {RULES("{ client_name = 'unknown'; skip = true; }"),
     {"RCPT u@fail.test client_name=unknown"},
     "550 5.7.23 SPF [refused]"},
    {RULES("{ macro = '{daemon_port}=587'; skip = true; }"),
     {"RCPT u@fail.test server_port=587", "RCPT u@fail.test server_port=25 instance=2"},
     "DUNNO [accepted], 550 5.7.23 SPF [refused]"},

    /* With recipient rules, the verdict and the log line wait for the recipients. */
    {POSTMASTER, {"MAIL u@fail.test"}, "DUNNO [abandoned]"},
    {POSTMASTER, {"MAIL u@pass.test", "RCPT u@pass.test"}, "DUNNO, " HEADER "pass [accepted]"},
    {POSTMASTER,
     {"RCPT u@fail.test", "RCPT u@fail.test recipient=p@x", "RCPT u@fail.test"},
     "550 5.7.23 SPF, " HEADER "fail, 550 5.7.23 SPF [accepted]"},
    {POSTMASTER, {"RCPT u@fail.test"}, "550 5.7.23 SPF [refused]"},
    {POSTMASTER, {"RCPT u@fail.test recipient=p%x.test@mx.test"}, HEADER "fail [accepted]"},
    {POSTMASTER,
     {"RCPT u@fail.test recipient=p@x", "DATA u@fail.test recipient=a@x", "pause"},
     HEADER "fail, DUNNO [accepted]"},
    {POSTMASTER,
     {"DATA u@fail.test recipient=p@x", "END-OF-MESSAGE u@fail.test"},
     HEADER "fail [accepted], DUNNO"},
    {POSTMASTER, {"DATA u@fail.test", "pause"}, "550 5.7.23 SPF [refused]"},
    {POSTMASTER,
     {"RCPT u@fail.test", "pause", "RCPT u@fail.test recipient=p@x"},
     "550 5.7.23 SPF [refused], " HEADER "fail [accepted]"},
    {POSTMASTER,
     {"RCPT u@fail.test recipient=p@x", "pause", "RCPT u@fail.test"},
     HEADER "fail [accepted], 550 5.7.23 SPF"},

    /* Quarantine. The header waits for a request that needs no other action. */
    {ALWAYS("quarantine"),
     {"RCPT u@fail.test", "RCPT u@fail.test", "DATA u@fail.test"},
     HOLD " [accepted], " HEADER "fail, DUNNO"},
    {ALWAYS("quarantine") MAILBOX("<q@x.test>"),
     {"RCPT u@fail.test"},
     "REDIRECT q@x.test [accepted]"},
    {ALWAYS("quarantine") MAILBOX("q"), {"RCPT u@fail.test"}, "REDIRECT q@mx.test [accepted]"},
    {ALWAYS("quarantine") MAILBOX("q") POSTMASTER,
     {"MAIL u@fail.test", "RCPT u@fail.test"},
     "DUNNO, " HOLD " [accepted]"},
    {ALWAYS("tag"), {"RCPT u@fail.test"}, HEADER "fail [accepted]"},

    /* on_pass. */
    {ON_PASS,
     {"MAIL u@pass.test", "RCPT u@pass.test", "DATA u@pass.test"},
     "passed, passed [accepted], " HEADER "pass"},
    {ON_PASS, {"RCPT u@soft.test helo_name=pass.test"}, HEADER "softfail [accepted]"},
    {SERVICE("on_pass = 'p';"), {"RCPT u@pass.test"}, "p [accepted]"},
    {ON_PASS, {"RCPT u@all.test"}, HEADER "pass [accepted]"},
    {ON_PASS, {"RCPT u@pass.test sasl_username=u"}, "DUNNO [accepted]"},
    {ON_PASS ALWAYS("tag"), {"RCPT u@pass.test"}, HEADER "pass [accepted]"},

    /* A dry run only adds the header. */
    {DRY, {"RCPT u@fail.test"}, HEADER "fail [accepted]"},
    {DRY ALWAYS("quarantine"), {"RCPT u@fail.test"}, HEADER "fail [accepted]"},
    {DRY ON_PASS, {"RCPT u@pass.test"}, HEADER "pass [accepted]"},
};

/* The request is valid until the next call. */
static struct postfix_request request_of(struct span words)
{
    static char storage[POSTFIX_REQUEST_MAX];
    struct strbuf text = STRBUF_ON(storage);
    struct postfix_request request;
    const struct span stage = span_word(&words);
    const struct span sender = span_word(&words);
    strbuf_addf(&text, "request=smtpd_access_policy\nprotocol_state=%.*s\nsender=%.*s\n",
                SPAN_ARG(stage), SPAN_ARG(sender));
    strbuf_adds(&text, "client_address=192.0.2.1\n");
    strbuf_adds(&text, span_is(stage, "MAIL") ? "" : "instance=1\n");
    strbuf_adds(&text, span_is(stage, "RCPT") ? "recipient=a@x\n" : "");
    for (struct span word; (word = span_word(&words)).len > 0;)
        strbuf_addf(&text, "%.*s\n", SPAN_ARG(word));
    if (postfix_request_parse(strbuf_span(&text), &request) != NULL)
        ck_abort_msg("the request is malformed");
    return request;
}

static void ask(struct dialogue *dialogue, struct span words, struct strbuf *action)
{
    const struct postfix_request request = request_of(words);
    dialogue_answer(dialogue, &request, action);
}

static void add_new_outcomes(struct strbuf *transcript, json_int_t seen[END_COUNT])
{
    const struct config *config = service_config();
    json_t *status = json_object();
    counters_add_status(status, config);
    for (size_t end = 0; end < END_COUNT; end++) {
        const json_t *count =
            json_object_get(json_object_get(status, "messages"), message_end_names[end]);
        for (; seen[end] < json_integer_value(count); seen[end]++)
            strbuf_addf(transcript, " [%s]", message_end_names[end]);
    }
    json_decref(status);
    config_release(config);
}

static void converse(const char *const requests[SITE_MAX_STEPS], struct strbuf *transcript)
{
    json_int_t seen[END_COUNT] = {0};
    struct dialogue dialogue;
    dialogue_init(&dialogue);
    add_new_outcomes(transcript, seen);
    strbuf_rewind(transcript, 0); /* Those were of earlier tests in this process. */
    for (size_t i = 0; i < SITE_MAX_STEPS && requests[i] != NULL; i++) {
        char storage[DIALOGUE_ACTION_SIZE];
        struct strbuf action = STRBUF_ON(storage);
        if (strcmp(requests[i], "pause") == 0)
            dialogue_log_message(&dialogue);
        else
            ask(&dialogue, span_of(requests[i]), &action);
        struct span rest = strbuf_span(&action);
        for (unsigned words = 0; words < 3; words++)
            span_word(&rest);
        strbuf_adds(transcript, transcript->len > 0 && action.len > 0 ? ", " : "");
        strbuf_add(transcript, span_trim(span_head(strbuf_span(&action), action.len - rest.len)));
        add_new_outcomes(transcript, seen);
    }
    dialogue_end_message(&dialogue);
    add_new_outcomes(transcript, seen);
}

START_TEST(settings_and_requests_give_the_answers)
{
    char storage[512];
    struct strbuf transcript = STRBUF_ON(storage);
    site_open(cases[_i].settings);
    converse(cases[_i].requests, &transcript);
    ck_assert_str_eq(storage, cases[_i].transcript);
}

static const char *const whole_actions[][3] = {
    {"", "RCPT u@pass.test helo_name=soft.test",
     HEADER "pass (mx.test: pass.test authorizes 192.0.2.1) receiver=mx.test; client-ip=192.0.2.1; "
            "helo=soft.test; envelope-from=\"u@pass.test\"; mechanism=\"ip4:192.0.2.1\"; "
            "identity=mailfrom"},
    {SERVICE("header = 'authentication_results';"), "RCPT u@pass.test helo_name=soft.test",
     "PREPEND Authentication-Results: mx.test; spf=pass smtp.mailfrom=pass.test"},
    {"", "RCPT u@why.test",
     "550 5.7.23 SPF fail: MAIL FROM why.test does not authorize 192.0.2.1; why.test explains: Ask "
     "why.test"},
};

START_TEST(an_action_is_one_whole_line)
{
    char storage[DIALOGUE_ACTION_SIZE];
    struct strbuf action = STRBUF_ON(storage);
    struct dialogue dialogue;
    site_open(whole_actions[_i][0]);
    dialogue_init(&dialogue);
    ask(&dialogue, span_of(whole_actions[_i][1]), &action);
    ck_assert_str_eq(storage, whole_actions[_i][2]);
    dialogue_end_message(&dialogue);
}

/* The request, and the length of the refusal's text. */
static const struct {
    const char *request;
    size_t length;
} long_refusals[] = {
    {"RCPT u@fail.test", 400},
    {"RCPT u@fail.test recipient=r*198@x", 266},
    {"RCPT u*190@fail.test", 266},
    {"RCPT u@fail.test helo_name=h*200", 266},
    {"RCPT u@fail.test client_name=n*189", 266},
    {"RCPT u@fail.test recipient=r*263@x", 201},
    {"RCPT u@fail.test recipient=r*265@x", 200},
    {"RCPT u@fail.test recipient=r*1000@x", 200},
};

START_TEST(a_refusal_leaves_room_for_postfixs_prefix)
{
    char storage[DIALOGUE_ACTION_SIZE];
    struct strbuf action = STRBUF_ON(storage);
    struct dialogue dialogue;
    site_open(repeated("replies = { fail = { text = '", "{domain}", 49, "'; }; };"));
    dialogue_init(&dialogue);
    ask(&dialogue, span_of(expanded(long_refusals[_i].request)), &action);
    ck_assert_uint_eq(action.len - strlen("550 5.7.23 "), long_refusals[_i].length);
    ck_assert(span_ends(strbuf_span(&action), "..."));
    dialogue_end_message(&dialogue);
}

#define LATE "info: a late recipient of the message from u@fail.test was refused: a@x"

static const struct {
    const char *settings;
    const char *requests[SITE_MAX_STEPS];
    const char *logged;
    const char *not_logged;
} logs[] = {
    {"", {"RCPT u@fail.test queue_id=Q1"}, "queue_id=Q1 ", LATE},
    {"", {"RCPT u@fail.test"}, "rcpt=a@x", LATE},
    {POSTMASTER,
     {"RCPT u@pass.test", "RCPT u@pass.test queue_id=Q", "DATA u@pass.test queue_id=R"},
     "queue_id=Q ",
     LATE},
    {POSTMASTER, {"RCPT u@fail.test", "RCPT u@fail.test"}, "refused_recipients=2", "late"},
    {POSTMASTER, {"RCPT u@fail.test recipient=a"}, "refused_first=a", "late"},
    {POSTMASTER, {"DATA u@fail.test"}, "outcome=refused", "refused_recipients"},
    {POSTMASTER,
     {"RCPT u@fail.test recipient=p@x", "pause", "RCPT u@fail.test"},
     LATE,
     "refused_recipients"},
    {POSTMASTER, {"RCPT u@pass.test", "pause", "RCPT u@pass.test"}, "outcome=accepted", "late"},
};

START_TEST(the_log_has_what_the_requests_said)
{
    char path[] = "/tmp/spfgate-unit-XXXXXX";
    char storage[2][2048];
    struct strbuf transcript = STRBUF_ON(storage[0]);
    struct strbuf log = STRBUF_ON(storage[1]);
    const int fd = mkstemp(path);
    ck_assert(fd >= 0 &&
              log_open(&(struct log_options){.to = path, .level = LEVEL_INFO}, (uid_t)-1, &log));
    site_open(logs[_i].settings);
    converse(logs[_i].requests, &transcript);
    logqueue_flush(30 * SECOND);
    unlink(path);
    ck_assert(system_read_all(fd, &log));
    assert_contains(log.data, logs[_i].logged);
    ck_assert_ptr_null(strstr(log.data, logs[_i].not_logged));
    close(fd);
}

static const struct {
    const char *settings;
    const char *request;
    const char *answer;
} short_of_memory[] = {
    {POSTMASTER SERVICE("header = 'none';"), "RCPT u@fail.test recipient=p@x helo_name=h*1000",
     "DUNNO"},
    {"replies = { fail = { text = 'No'; }; };", "RCPT u*1000@fail.test", "550 5.7.23 No"},
    {"replies = { fail = { text = 'No'; }; };", "RCPT u@pass.test helo_name=fail.test",
     "550 5.7.23 No"},
};

START_TEST(without_memory_the_answer_is_the_same_or_a_defer)
{
    const char *request = expanded(short_of_memory[_i].request);
    struct dialogue dialogue;
    unsigned deferred = 0;
    site_open(short_of_memory[_i].settings);
    dialogue_init(&dialogue);
    for (unsigned count = 0, has_failed = true; has_failed; count++) {
        char storage[DIALOGUE_ACTION_SIZE];
        struct strbuf action = STRBUF_ON(storage);
        memory_fail_after(count);
        ask(&dialogue, span_of(request), &action);
        has_failed = memory_restore();
        dialogue_end_message(&dialogue);
        if (has_failed && span_starts(strbuf_span(&action), "451 "))
            deferred++;
        else
            ck_assert_str_eq(storage, short_of_memory[_i].answer);
    }
    ck_assert_uint_gt(deferred, 0);
}

START_TEST(a_request_that_brings_nothing_new_is_answered_without_memory)
{
    char storage[DIALOGUE_ACTION_SIZE];
    struct strbuf action = STRBUF_ON(storage);
    struct dialogue dialogue;
    site_open("");
    dialogue_init(&dialogue);
    ask(&dialogue, SPAN("RCPT u@pass.test"), &action);
    strbuf_rewind(&action, 0);
    memory_fail_after(0);
    for (unsigned i = 0; i < 100; i++)
        ask(&dialogue, SPAN("DATA u@pass.test"), &action);
    memory_restore();
    ck_assert_str_eq(storage, repeated("", "DUNNO", 100, ""));
    dialogue_end_message(&dialogue);
}

static const struct {
    const char *request;
    bool continues;
} after_mail[] = {
    {"RCPT u@pass.test", true},
    {"MAIL u@pass.test", false},
    {"VRFY u@pass.test", false},
};

START_TEST(only_a_later_stage_continues_a_message_from_mail)
{
    char storage[DIALOGUE_ACTION_SIZE];
    struct strbuf action = STRBUF_ON(storage);
    struct dialogue dialogue;
    site_open("");
    dialogue_init(&dialogue);
    ask(&dialogue, SPAN("MAIL u@pass.test"), &action);
    const struct postfix_request request = request_of(span_of(after_mail[_i].request));
    ck_assert_int_eq(dialogue_continues_message(&dialogue, &request), after_mail[_i].continues);
    dialogue_end_message(&dialogue);
}

const struct unit_test dialogue_tests[] = {
    TABLE(settings_and_requests_give_the_answers, cases),
    TABLE(an_action_is_one_whole_line, whole_actions),
    TABLE(a_refusal_leaves_room_for_postfixs_prefix, long_refusals),
    TABLE(the_log_has_what_the_requests_said, logs),
    TABLE(without_memory_the_answer_is_the_same_or_a_defer, short_of_memory),
    SINGLE(a_request_that_brings_nothing_new_is_answered_without_memory),
    TABLE(only_a_later_stage_continues_a_message_from_mail, after_mail),
    {0},
};
