/* DNS messages. Every packet here replies to query 0x1234, for the TXT records of "a.b". */
#include "unit.h"

#include "lib/dns/message.h"

#define NAME "\1a\1b\0"
#define QUESTION NAME "\0\x10\0\1"
#define HEAD(flags, answers, authority, additional) \
    "\x12\x34" flags "\0\1\0" answers "\0" authority "\0" additional QUESTION
#define OK "\x81\x80"
#define SAME "\xc0\x0c"
#define OTHER "\1c\1b\0"
#define TTL_60 "\0\0\0\x3c"
#define TXT(owner, ttl) owner "\0\x10\0\1" ttl "\0\5\2hi\1!"
#define CNAME(owner, target) owner "\0\5\0\1\0\0\0\x1e\0\5" target
#define SOA "\0\0\6\0\1" TTL_60 "\0\x16\0\0" TTL_60 TTL_60 TTL_60 TTL_60 "\0\0\0\x0a"
#define NS "\0\0\2\0\1" TTL_60 "\0\5" OTHER

static const struct {
    struct span packet;
    enum dns_reply_kind kind;
    enum dns_status status;
    uint32_t ttl;
} replies[] = {
    {BYTES(HEAD(OK, "\1", "\0", "\0") TXT(SAME, TTL_60)), REPLY_ANSWER, DNS_FOUND, 60},
    {BYTES(HEAD(OK, "\1", "\0", "\0") TXT("\1A\1B\0", TTL_60)), REPLY_ANSWER, DNS_FOUND, 60},
    {BYTES(HEAD(OK, "\1", "\0", "\0") TXT(SAME, "\xff\xff\xff\xff")), REPLY_ANSWER, DNS_FOUND,
     INT32_MAX},
    {BYTES(HEAD(OK, "\3", "\0", "\0") TXT(SAME, TTL_60) TXT("\1A\1B\0", "\0\0\0\1")
               TXT(SAME, TTL_60)),
     REPLY_ANSWER, DNS_FOUND, 1},
    /* Chains, in any order, and records that are not on them. */
    {BYTES(HEAD(OK, "\2", "\0", "\0") TXT(OTHER, TTL_60) CNAME(SAME, OTHER)), REPLY_ANSWER,
     DNS_FOUND, 30},
    {BYTES(HEAD(OK, "\2", "\0", "\0") TXT(OTHER, "\0\0\0\1") TXT(SAME, TTL_60)), REPLY_ANSWER,
     DNS_FOUND, 60},
    {BYTES(HEAD(OK, "\1", "\1", "\0") TXT(OTHER, TTL_60) SOA), REPLY_ANSWER, DNS_NO_DATA, 10},
    {BYTES(HEAD(OK, "\1", "\0", "\0") TXT(OTHER, TTL_60)), REPLY_FAILURE, DNS_MALFORMED, 0},
    {BYTES(HEAD(OK, "\0", "\0", "\1") TXT(SAME, TTL_60)), REPLY_ANSWER, DNS_NO_DATA, 0},
    {BYTES(HEAD(OK, "\1", "\0", "\0") CNAME(SAME, OTHER)), REPLY_ALIAS, 0, 0},
    {BYTES(HEAD(OK, "\1", "\1", "\0") CNAME(SAME, OTHER) SOA), REPLY_ANSWER, DNS_NO_DATA, 10},
    {BYTES(HEAD(OK, "\2", "\0", "\0") CNAME(SAME, OTHER) CNAME(OTHER, NAME)), REPLY_ANSWER,
     DNS_CNAME_LOOP, 0},
    /* Absence, and what only looks like it. */
    {BYTES(HEAD("\x81\x83", "\0", "\1", "\0") SOA), REPLY_ANSWER, DNS_NO_NAME, 10},
    {BYTES(HEAD("\x81\x83", "\0", "\0", "\0")), REPLY_ANSWER, DNS_NO_NAME, 0},
    {BYTES(HEAD("\x81\x83", "\1", "\0", "\0") TXT(SAME, TTL_60)), REPLY_FAILURE, DNS_MALFORMED, 0},
    {BYTES(HEAD(OK, "\0", "\1", "\0") NS), REPLY_FAILURE, DNS_REFERRAL, 0},
    {BYTES(HEAD(OK, "\0", "\0", "\0") TXT(SAME, TTL_60)), REPLY_FAILURE, DNS_MALFORMED, 0},
    {BYTES(HEAD("\x81\x82", "\0", "\0", "\0")), REPLY_FAILURE, DNS_SERVER_FAILURE, 0},
    {BYTES(HEAD("\x81\x85", "\0", "\0", "\0")), REPLY_FAILURE, DNS_REFUSED, 0},
    {BYTES("\x12\x34\x81\x81\0\0\0\0\0\0\0\0"), REPLY_FAILURE, DNS_REFUSED, 0},
    {BYTES(HEAD(OK, "\0", "\0", "\1") "\0\0\x29\4\0\1\0\0\0\0\0"), REPLY_FAILURE, DNS_REFUSED, 0},
    {BYTES(HEAD("\x83\x80", "\1", "\0", "\0") SAME "\0"), REPLY_TRUNCATED, 0, 0},
    {BYTES(HEAD("\x81\0", "\0", "\0", "\0")), REPLY_FAILURE, DNS_REFERRAL, 0},
    {BYTES(HEAD("\x85\0", "\0", "\0", "\0")), REPLY_ANSWER, DNS_NO_DATA, 0},
    /* Damage. */
    {BYTES(HEAD(OK, "\2", "\0", "\0") TXT(SAME, TTL_60)), REPLY_FAILURE, DNS_MALFORMED, 0},
    {BYTES(HEAD(OK, "\1", "\0", "\0") SAME "\0\x10\0\1" TTL_60 "\0\3\7hi"), REPLY_FAILURE,
     DNS_MALFORMED, 0},
    {BYTES(HEAD(OK, "\1", "\0", "\0") TXT("\xc0\x15", TTL_60)), REPLY_FAILURE, DNS_MALFORMED, 0},
    /* Not ours. */
    {BYTES("\x12\x35" OK "\0\1\0\0\0\0\0\0" QUESTION), REPLY_UNRELATED, 0, 0},
    {BYTES(HEAD("\x01\x80", "\0", "\0", "\0")), REPLY_UNRELATED, 0, 0},
    {BYTES(HEAD("\x89\x80", "\0", "\0", "\0")), REPLY_UNRELATED, 0, 0},
    {BYTES("\x12\x34" OK "\0\1\0\0\0\0\0\0" OTHER "\0\x10\0\1"), REPLY_UNRELATED, 0, 0},
    {BYTES("\x12\x34" OK "\0\1\0\0\0\0\0\0" NAME "\0\1\0\1"), REPLY_UNRELATED, 0, 0},
    {BYTES("\x12\x34" OK "\0\1\0\0\0\0\0\0" NAME "\0\x10\0\3"), REPLY_UNRELATED, 0, 0},
    {BYTES("\x12\x34\x81\x83\0\0\0\0\0\0\0\0"), REPLY_UNRELATED, 0, 0},
    {BYTES("\x12\x34"), REPLY_UNRELATED, 0, 0},
};

static struct dns_reply decode(struct span packet)
{
    struct dns_query query;
    struct dns_reply reply;
    dns_query_init(&query, &(struct dns_question){DNS_TXT, SPAN("a.b")});
    dns_reply_decode(packet, &query, 0x1234, &reply);
    return reply;
}

START_TEST(replies_are_verified_and_classified)
{
    const struct dns_reply reply = decode(replies[_i].packet);
    ck_assert_int_eq(reply.kind, replies[_i].kind);
    if (reply.kind == REPLY_FAILURE)
        ck_assert_int_eq(reply.failure, replies[_i].status);
    if (reply.kind != REPLY_ANSWER)
        return;
    struct span rest = reply.answer->records;
    struct span record = SPAN("");
    ck_assert_int_eq(reply.answer->status, replies[_i].status);
    ck_assert_uint_eq(reply.answer->ttl, replies[_i].ttl);
    dns_records_next(&rest, &record);
    assert_span(record, replies[_i].status == DNS_FOUND ? "hi!" : "");
    ck_assert_uint_eq(rest.len, 0);
    dns_answer_release(reply.answer);
}

START_TEST(empty_strings_cost_no_memory)
{
    struct strbuf packet = strbuf_growing(UINT16_MAX);
    strbuf_add(&packet, SPAN(HEAD(OK, "\1", "\0", "\0") SAME "\0\x10\0\1" TTL_60 "\x9c\x40"));
    for (int i = 0; i < 40000; i++)
        strbuf_addc(&packet, '\0');
    const struct dns_reply reply = decode(strbuf_span(&packet));
    ck_assert(reply.kind == REPLY_ANSWER && reply.answer->count == 1);
    ck_assert_uint_lt(reply.answer->records.len, 16);
    dns_answer_release(reply.answer);
    strbuf_free(&packet);
}

static const struct {
    struct span rdata;
    enum dns_type type;
    const char *record; /* NULL if it is malformed */
} rdatas[] = {
    {BYTES("abcd"), DNS_A, "abcd"},
    {BYTES("0123456789abcdef"), DNS_A, NULL},
    {BYTES(""), DNS_A, NULL},
    {BYTES("abcd"), DNS_AAAA, NULL},
    {BYTES("\0\1"), DNS_MX, NULL},
    {BYTES("\0\0\0"), DNS_MX, "\\x00\\x00"},
    {BYTES("\2MX\1b\0"), DNS_PTR, "mx.b"},
    {BYTES("\3a.b\1c\0"), DNS_PTR, ""},
    {BYTES("\1a\0z"), DNS_PTR, NULL},
    {BYTES("\2a\0\1\""), DNS_TXT, "a\\x00\""},
};

START_TEST(record_data_is_checked)
{
    char storage[64];
    struct strbuf records = STRBUF_ON(storage);
    const bool valid =
        dns_rdata_decode(rdatas[_i].rdata, rdatas[_i].rdata, rdatas[_i].type, &records);
    ck_assert_pstr_eq(valid ? SHOWN(span_skip(strbuf_span(&records), 2)) : NULL, rdatas[_i].record);
}

START_TEST(a_backslash_in_a_name_is_no_escape)
{
    char storage[DNS_QUERY_MAX + 1];
    struct strbuf wire = STRBUF_ON(storage);
    struct dns_query query;
    dns_query_init(&query, &(struct dns_question){DNS_A, SPAN("a\\.b")});
    dns_query_encode(&query, 0x1234, true, &wire);
    ck_assert(span_equal(strbuf_span(&wire), SPAN("\x12\x34\1\0\0\1\0\0\0\0\0\1\2a\\\1b\0\0\1\0\1"
                                                  "\0\0\x29\4\xd0\0\0\0\0\0\0")));
}

const struct unit_test message_tests[] = {
    TABLE(replies_are_verified_and_classified, replies),
    SINGLE(empty_strings_cost_no_memory),
    TABLE(record_data_is_checked, rdatas),
    SINGLE(a_backslash_in_a_name_is_no_escape),
    {0},
};
