/* What senders write: envelope addresses, Authentication-Results and subjects. */
#include "unit.h"

#include "lib/mail/authres.h"
#include "lib/message/headers.h"

/* What the client wrote, the MTA's {mail_addr}, and "local part|domain". */
static const char *const senders[][3] = {
    {"<>", "", "null"},
    {"< >", NULL, "null"},
    {"", NULL, "null"},
    {"<<>>", "", "null"},
    {"u@example.com", NULL, "u|example.com"},
    {"<U@EXAMPLE.COM.>", "u@example.com", "U|example.com"},
    {"<@a,@b:u@example.com>", NULL, "u|example.com"},
    {"<@example.com>", "\"\"@example.com", "|example.com"},
    {"<\"a b\"@example.com>", NULL, "a b|example.com"},
    {"<\"a@b>c\\\"\"@example.com>", NULL, "a@b>c\"|example.com"},
    {"<u@b\303\274cher.example>", NULL, "u|xn--bcher-kva.example"},
    {"<u@[192.0.2.7]>", "u@[192.0.2.7]", "u|[192.0.2.7]"},
    {"<u@alias.example>", "u@target.example", "u|alias.example"},
    {"<root@mx.example.org>", "root", "root|mx.example.org"},
    {"<u%other.example@example.com>", "u%other.example@example.com", "u%other.example|example.com"},
    {"<u%example.com@mx.example.org>", "u@example.com", "u|example.com"},
    {"<\"u@example.com\"@mx.example.org>", "u@example.com", "u|example.com"},
    {"<u%example.com>", "u@example.com", "u|example.com"},
    {"<example.com!u>", "u@example.com", "u|example.com"},
    {"<\"u@example.com\">", "u@example.com", "u|example.com"},
    {"<u@example(c).com>", "u@example.com", "u|example.com"},
    {"<u@example.com(@example.net)>", "u@example.com", "u|example.com"},
    {"<u @ example.com>", "u@example.com", "u|example.com"},
    {"<<u@example.com>>", "u@example.com", "u|example.com"},
    {"<u@example.net<v@example.com>>", "v@example.com", "v|example.com"},
    {"<u@\"example.com\">", "u@\"example.com\"", "u|example.com"},
    {"<u@exam\\ple.com>", "u@exam\\ple.com", "u|example.com"},
    {"<g:u@example.com;>", "g:u@example.com", "u|example.com"},
    {"<u@example.com>x", "u@example.com", "u|example.com"},
    {"<u@example.com\r>", "u@example.com", "u|example.com"},
    {"<u@a@example.com>", "\"u@a\"@example.com", "u@a|example.com"},
    {"<u>", "u@mx.example.org", "u|mx.example.org"},
    {"<u>", "u", "u|"},
    {"<u@mail>", "u@mail.example.org", "u|mail.example.org"},
    {"<u@example.com..>", "u@example.com", "u|example.com"},
    {"<u@a..example>", NULL, "u|a..example"},
    {"<u%example.com>", NULL, "malformed"},
    {"<u@example.com(@example.net)>", NULL, "malformed"},
    {"<root(c)@mx.example.org>", "root", "malformed"},
};

START_TEST(the_domain_is_the_one_that_the_mta_will_use)
{
    struct arena arena = {0};
    const struct mailbox mailbox = mailbox_parse(&arena, span_of(senders[_i][0]), senders[_i][1]);
    const char *found = mailbox.kind == MAILBOX_NULL ? "null" : "malformed";
    if (mailbox.kind == MAILBOX_ADDRESS)
        found = arena_printf(&arena, "%.*s|%.*s", SPAN_ARG(mailbox.local_part),
                             SPAN_ARG(mailbox.domain));
    ck_assert_str_eq(found, senders[_i][2]);
    arena_free(&arena);
}

#define OURS "mx.xn--bcher-kva.example"

static const struct {
    const char *value;
    bool ours;
} identifiers[] = {
    {OURS "; spf=pass", true},
    {OURS, true},
    {"\n\t MX.XN--BCHER-KVA.Example.;spf=pass", true},
    {"mx.b\303\274cher.example; none", true},
    {"\"" OURS "\"; spf=pass", true},
    {"\"m\\x.xn--bcher-kva.example\"; spf=pass", true},
    {"(a (nested\\)); comment) " OURS " (more) 1; spf=pass", true},
    {"mx . xn--bcher-kva(c).\n example; spf=pass", true},
    {OURS "/4Xy12; spf=pass", true},
    {"=?utf-8?q?mx.xn--bcher-kva.example=3B?=", true},
    {"other.example; spf=pass smtp.mailfrom=" OURS, false},
    {"other.example (" OURS "); none", false},
    {"a" OURS "; none", false},
    {"sub." OURS "; none", false},
    {OURS ".evil.example; none", false},
    {OURS "s; none", false},
    {"", false},
    {"((((", false},
};

START_TEST(our_identifier_is_known_in_any_spelling)
{
    ck_assert_int_eq(authres_bears_id(span_of(identifiers[_i].value), SPAN(OURS)),
                     identifiers[_i].ours);
}

/* A comment, a no-break space in UTF-8 and in Latin-1, a soft hyphen, a zero-width space, an
 * ideographic space, a byte-order mark, and a variation selector alone and spaced. */
static const char *const paddings[] = {"(pad) ", "\u00a0", "\xa0",   "\u00ad", "\u200b",
                                       "\u3000", "\ufeff", "\ufe0f", "\ufe0f "};

START_TEST(padding_does_not_hide_our_identifier)
{
    static const size_t counts[] = {1, 20, 400, 200000};
    for (size_t i = 0; i < COUNT_OF(counts); i++) {
        ck_assert(
            authres_bears_id(span_of(repeated("", paddings[_i], counts[i], OURS ";")), SPAN(OURS)));
        ck_assert(
            authres_bears_id(span_of(repeated(OURS, paddings[_i], counts[i], ";")), SPAN(OURS)));
    }
    ck_assert(
        !authres_bears_id(span_of(repeated("", paddings[_i], 2, "other.example;")), SPAN(OURS)));
}

static const char *const subjects[][2] = {
    {"Hello", "[SPF] Hello"},
    {"", "[SPF]"},
    {"=?utf-8?q?123456789012345678901234567890123456789012345678?= ",
     "[SPF] =?utf-8?q?123456789012345678901234567890123456789012345678?= "},
    {"=?utf-8?q?12345678901234567890123456789012345678901234567890?=",
     "[SPF]\n =?utf-8?q?12345678901234567890123456789012345678901234567890?="},
    {"\n =?utf-8?q?a?=\r\n =?utf-8?q?b?=", "[SPF] =?utf-8?q?a?=\n =?utf-8?q?b?="},
    {"Re: [SPF] Hello", "[SPF] Re: [SPF] Hello"},
    {" [SPF] Hello", NULL},
    {"[SPF]", NULL},
};

START_TEST(a_subject_is_tagged_once)
{
    char storage[128];
    struct strbuf out = STRBUF_ON(storage);
    const bool changed = headers_tag_subject(&out, SPAN("[SPF]"), span_of(subjects[_i][0]));
    ck_assert_pstr_eq(changed ? storage : NULL, subjects[_i][1]);
}

START_TEST(a_tag_does_not_make_a_line_too_long)
{
    struct strbuf out = strbuf_growing(2000);
    ck_assert(headers_tag_subject(&out, SPAN("[SPF]"), span_of(repeated("", "x", 985, ""))));
    ck_assert(span_starts_nocase(strbuf_span(&out), "[SPF]\n x"));
    strbuf_free(&out);
}

const struct unit_test envelope_tests[] = {
    TABLE(the_domain_is_the_one_that_the_mta_will_use, senders),
    TABLE(our_identifier_is_known_in_any_spelling, identifiers),
    TABLE(padding_does_not_hide_our_identifier, paddings),
    TABLE(a_subject_is_tagged_once, subjects),
    SINGLE(a_tag_does_not_make_a_line_too_long),
    {0},
};
