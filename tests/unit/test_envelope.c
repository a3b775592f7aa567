/* Envelope addresses and names, as senders write them. */
#include "notation.h"
#include "unit.h"

#include "lib/mail/envelope.h"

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
    {"<u(c)>", "u@", "malformed"},

    /* Quotes and backslashes. */
    {"<\"u@example.com\">", "\"u@example.com\"", "malformed"},
    {"<\"a\"b\"c\"@example.com>", NULL, "malformed"},
    {"<\"\"a\">", NULL, "malformed"},
    {"<\"a\\\">", NULL, "malformed"},
    {"<u@example.co\\m>", "u@example.co\\m", "u|example.com"},
    {"<u@mail..example.de\\>", "u@mail..example.de\\", "u|mail..example.de\\"},

    /* Domains and routes, without the MTA's help. */
    {"<u@[192.0.2.7]>", NULL, "u|[192.0.2.7]"},
    {"<u@[192.0.2.7(c)]>", NULL, "malformed"},
    {"<u@exam\001ple.com>", NULL, "malformed"},
    {"<u@>", NULL, "malformed"},
    {"<@example.com>", NULL, "|example.com"},
    {"<g:u@example.com>", NULL, "malformed"},
    {"<@a(b:u@example.com>", NULL, "malformed"},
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

static const struct {
    const char *address;
    bool is_canonical;
} spellings[] = {
    {"<u@example.com>", true},      {"u@example.com", true},
    {"<\"u\"@example.com>", false}, {"<@a:u@example.com>", false},
    {"<@example.com>", false},      {"<u@example.com.>", false},
    {"<u@[192.0.2.7]>", false},     {"<u>", false},
};

START_TEST(only_a_plain_address_has_no_other_spelling)
{
    ck_assert_int_eq(mailbox_is_canonical(&(struct arena){0}, span_of(spellings[_i].address)),
                     spellings[_i].is_canonical);
}

/* The texts are expanded; see notation.h. */
static const struct {
    const char *helo;
    const char *sender;
    const char *mta_form;
    bool is_too_long;
} lengths[] = {
    {"h*8192", "<u@x*8190>", "", false}, {"h*8193", "<u@x>", "", true},
    {"h", "<u@x*8191>", "", true},       {"h", "<u>", "u*8192@x", false},
    {"h", "<u>", "u*8193@x", true},
};

START_TEST(a_sender_or_helo_name_may_have_8192_bytes)
{
    struct arena arena = {0};
    const struct envelope_text text = {.helo = span_of(expanded(lengths[_i].helo)),
                                       .sender = span_of(expanded(lengths[_i].sender)),
                                       .sender_mta_form = expanded(lengths[_i].mta_form)};
    const struct envelope envelope = envelope_parse(&arena, &text);
    ck_assert_int_eq(envelope_is_too_long(&envelope), lengths[_i].is_too_long);
    arena_free(&arena);
}

const struct unit_test envelope_tests[] = {
    TABLE(the_domain_is_the_one_that_the_mta_will_use, senders),
    TABLE(only_a_plain_address_has_no_other_spelling, spellings),
    TABLE(a_sender_or_helo_name_may_have_8192_bytes, lengths),
    {0},
};
