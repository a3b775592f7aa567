/* Received lines. The system tests take those of four MTAs from the programs. */
#include "notation.h"
#include "unit.h"

#include "lib/mail/received.h"

#define BY " by mx.test with ESMTP id 1; Sun, 20 Dec 2026 00:00:00 +0000"
#define BY_PROGRAM(name) "\n\tby mx.test (" name ") with ESMTP id 1"
#define HOP "192.0.2.1 h.test"

/* The line, which is expanded as in notation.h, and what it says. */
static const char *const lines[][2] = {
    /* Postfix, Sendmail and OpenSMTPD. */
    {"from h.test (r.test [192.0.2.1])\n\tby mx.test (Postfix) with ESMTP id 1", HOP},
    {"from h.test (unknown [IPv6:2001:db8::1])" BY, "2001:db8::1 h.test"},
    {"from h.test (unknown [192.0.2.1]:4321)" BY, HOP},
    {"from [198.51.100.1] (unknown [192.0.2.1])" BY, "192.0.2.1 [198.51.100.1]"},
    {"from [198.51.100.1] ([192.0.2.1])" BY, "192.0.2.1 [198.51.100.1]"},
    {"from by (unknown [192.0.2.1])" BY, "192.0.2.1 by"},
    {"from h.test (r.test [192.0.2.1])\r\n\t(using TLSv1.3 with cipher X (256/256 "
     "bits))\r\n\t(Authenticated "
     "sender: bob)\r\n\tby mx.test (Postfix) with ESMTPSA id 1",
     HOP " login"},
    {"from h.test (r.test [192.0.2.1]) (Client CN \"a [198.51.100.1] with ESMTPA\", Issuer "
     "\"b\")" BY,
     HOP},
    {"from h.test (r.test [192.0.2.1]) by mx.test with ESMTP for <\"a) by b with ESMTPA\"@x>", HOP},
    {"from h.test (user@r.test [192.0.2.1] (may be forged))" BY, HOP},
    {"from h.test (198.51.100.1@[192.0.2.1])" BY, HOP},
    {"from h.test ([IPv6:2001:db8:0:0:0:0:0:1])\n\t(authenticated bits=0)" BY,
     "2001:db8::1 h.test login"},
    {"from h.test (<unknown> [2001:db8::1])\n\tby mx.test (OpenSMTPD) with ESMTPSA id 1",
     "2001:db8::1 h.test login"},
    {"from h.test (r.test [192.0.2.1])by mx.test", HOP},
    {"from h.test (HELO [192.0.2.1] (may be forged))" BY, HOP},
    /* These words mean something only in their own place. */
    {"from h.test (r.test [192.0.2.1]) (helo=x)" BY, HOP},
    {"from h.test (r.test [192.0.2.1]) (HELO x)" BY, HOP},
    {"from h.test (r.test [192.0.2.1]) (using TLSv1.3) (authenticated bits=0)" BY, HOP},
    {"from [192.0.2.1] (helo=h.test) (authenticated bits=0)" BY, HOP},
    /* Postfix breaks a long line anywhere, and puts a space after the break. */
    {"from h.test (r*959 [192.0.\n 2.1])" BY, HOP},
    {"from h.test (r*958 [192.0.\n 2.1])" BY, "unreadable"},
    {"from h.test\n (r*969 [192.0.\n 2.1])" BY, "unreadable"},
    {"from h.test (r*980\n\t[192.0.2.1])" BY, HOP},
    {"from h.test (r*950 [192.0.2.1]) by mx.test with ESMTPS\n A", HOP " login"},
    {"from h.test (r*990\n\t[192.0.\n 2.1])" BY, "unreadable"},
    /* Sendmail marks its break, and may break a line that Postfix broke before. */
    {"from h.test (r*959 [192.0.!\r\n 2.\r\n 1])" BY, HOP},
    /* A line may have any length. */
    {"from h.test (r.test [192.0.2.1]) (x*9000)" BY, HOP},
    {"from [192.0.2.1] (helo=h.test ident=x*9000)\n\tby mx.test with esmtpa", HOP " login"},
    /* Sendmail, for an empty HELO name, and when it cuts a long comment. */
    {"(from u@r.test [192.0.2.1] (may be forged))\n\tby mx.test (8.17) with ESMTP", "192.0.2.1 "},
    {"(from [192.0.2.1])\n\t(authenticated bits=0)\n\tby mx.test", "192.0.2.1  login"},
    {"(from root@localhost)\n\tby mx.test (8.17/Submit) id 1", "unreadable"},
    {"(from [192.0.2.1]x\n\tby mx.test", "unreadable"},
    {"from h.test (u@r.test [192.0.2.1] (may b)\n\tby mx.test (8.17) with ESMTP\n\tfor <\") by x "
     "with "
     "ESMTPA \"@x>",
     HOP},
    {"from h.test (u@r.test [192.0.2.1] ()\n\t(authenticated bits=0)\n\tby mx.test", HOP " login"},
    {"from h.test (u@r.test [192.0.2.1)\n\tby mx.test (8.17) with ESMTP", "unreadable"},
    /* A PTR name or an ident reply may look like a part of another form. */
    {"from [198.51.100.1] (HELO [192.0.2.1])" BY, "192.0.2.1 [198.51.100.1]"},
    {"from [198.51.100.1] (HELO [192.0.2.1])" BY_PROGRAM("OpenSMTPD"), "192.0.2.1 [198.51.100.1]"},
    {"from 198.51.100.1 (EHLO [192.0.2.1])" BY_PROGRAM("OpenSMTPD"), "192.0.2.1 198.51.100.1"},
    {"from 198.51.100.1 (LHLO [192.0.2.1])" BY_PROGRAM("Postfix"), "192.0.2.1 198.51.100.1"},
    {"from 198.51.100.1 (HELO [192.0.2.1])" BY_PROGRAM("8.17/8.17"), "192.0.2.1 198.51.100.1"},
    {"from 198.51.100.1 (HELO [192.0.2.1] (may be forged))" BY, "192.0.2.1 198.51.100.1"},
    {"from [192.0.2.1] (HELO [198.51.100.1])" BY_PROGRAM("Other"), "unreadable"},
    {"from h.test (r.test [192.0.2.1])" BY_PROGRAM("Other"), HOP},
    {"from h.test (u@r.test [192.0.2.1] helo=x)" BY, HOP},
    {"from unknown (helo=x@192.0.2.1)\n  by mx.test with SMTP", "192.0.2.1 unknown"},
    {"from [198.51.100.1] (port=1@[192.0.2.1])" BY_PROGRAM("qmail-ldap"),
     "192.0.2.1 [198.51.100.1]"},
    {"from [192.0.2.1] (helo=x@[198.51.100.1])\n\tby mx.test with esmtp",
     "192.0.2.1 x@[198.51.100.1]"},
    /* Yahoo and Zimbra. */
    {"from 192.0.2.1 (EHLO [198.51.100.1])" BY, "192.0.2.1 [198.51.100.1]"},
    {"from 192.0.2.1 (LHLO [198.51.100.1])" BY_PROGRAM("Other"), "192.0.2.1 [198.51.100.1]"},
    {"from 192.0.2.1 (EHLO h.test)\n by 10.0.0.1 with SMTPs; Sun", HOP},
    {"from 192.0.2.1 (EHLO h.test) (192.0.2.1)" BY, HOP},
    {"from 198.51.100.1 (LHLO h.test) (192.0.2.1)" BY, HOP},
    {"from r.test (EHLO [198.51.100.1]) ([192.0.2.1])" BY, "192.0.2.1 [198.51.100.1]"},
    {"from r.test (EHLO h.test) (192.0.2.1) (198.51.100.1)" BY, "unreadable"},
    {"from r.test (EHLO h.test)" BY, "unreadable"},
    {"(from [192.0.2.1] x\n\tby mx.test", "unreadable"},
    {"from [192.0.2.1] (HELO [198.51.100.1])" BY_PROGRAM("X"), "unreadable"},
    {"from [192.0.2.1] [" BY, "unreadable"},
    {"from h.test (r.test [192.0.2.1]) (authenticated bits=0)\n\tby mx.test", HOP " login"},
    {"from h.test (r.test [192.0.2.1])\nby mx.test", HOP},
    {"from r.test ([192.0.2.1] helo=h.test ) by x with esmtpa ()\n\tby mx.test with esmtp", HOP},
    {"to [192.0.2.1]" BY, "unreadable"},
    /* Exim. */
    {"from r.test ([192.0.2.1]:4321 helo=h.test)\n\tby mx.test with esmtpsa (TLS1.3)",
     HOP " login"},
    {"from h.test ([192.0.2.1])" BY, HOP},
    {"from [192.0.2.1] (helo=h.test)" BY, HOP},
    {"from [192.0.2.1] (port=4321 helo=h.test ident=a)" BY, HOP},
    {"from [192.0.2.1] (helo=[198.51.100.1])" BY, "192.0.2.1 [198.51.100.1]"},
    {"from [192.0.2.1] (helo=h.test [198.51.100.1])" BY, HOP},
    {"from [192.0.2.1] (ident=a helo=x)" BY, "192.0.2.1 [192.0.2.1]"},
    {"from [2001:db8::1]" BY, "2001:db8::1 [2001:db8::1]"},
    {"from [192.0.2.1] (helo=a) (b [198.51.100.1])" BY, "unreadable"},
    {"from [192.0.2.1] (helo=h.test ) by x with esmtpa ()\n\tby mx.test with esmtp", HOP},
    {"from r.test\n\t([192.0.2.1] helo=h.test ident=x()\r\n\tby mx.test with esmtpa", HOP " login"},
    {"from [192.0.2.1] (helo=h.test) by mx.test with esmtpa (Exim)\n\tid 1", HOP " login"},
    {"from [192.0.2.1] (port=4321 I helo=h.test)" BY, HOP},
    {"from r.test ([192.0.2.1] helo=h.test [198.51.100.1])" BY, HOP},
    {"from h.test ([192.0.2.1] [198.51.100.1])" BY, HOP},
    {"from [192.0.2.1] (helo=h.test )\n \tby x with esmtpa ()\n\tby mx.test with esmtp", HOP},
    {"from [192.0.2.1] (helo=h.test)\n\tby mx.test with essmtpa", HOP " login"},
    {"from [192.0.2.1] (helo=h.test)\n\tby mx.test with utf8esmtpa", HOP " login"},
    {"from [192.0.2.1] (helo=h.test)\n\tby mx.test with utf8esmtpsa", HOP " login"},
    {"from [192.0.2.1] (helo=h.test)\n\tby mx.test with utf8essmtpa", HOP " login"},
    {"from [192.0.2.1] (helo=h.test)\n\tby mx.test with utf8esmtps", HOP},
    /* qmail. */
    {"from r.test (HELO ) (192.0.2.1)" BY, "192.0.2.1 "},
    {"(qmail 123 invoked from network); 20 Dec 2026 00:00:00 -0000", "qmail"},
    {"(qmail 123 invoked by uid 33); 20 Dec 2026 00:00:00 -0000", "unreadable"},
    {"from unknown (HELO h.test) (192.0.2.1)\n  by mx.test with SMTP; 20 Dec 2026", HOP},
    {"from unknown (HELO [198.51.100.1]) (192.0.2.1)" BY, "192.0.2.1 [198.51.100.1]"},
    {"from r.test (HELO h.test) (bob@x@2001:db8::1) by mx.test with ESMTPA; 20 Dec",
     "2001:db8::1 h.test login"},
    {"from h.test (198.51.100.1@::ffff:192.0.2.1)" BY, HOP},
    /* Exchange, fetchmail and getmail. */
    {"from h.test (192.0.2.1:995) by mx.test with POP3-SSL", HOP},
    {"from h.test ([2001:db8::1]:993) by mx.test with IMAP4-SSL", "2001:db8::1 h.test"},
    {"from h.test (192.0.2.1:x)" BY, "unreadable"},
    {"from h.test (192.0.2.1) by mx.test\n (10.0.0.1) with Microsoft SMTP Server id 15.1", HOP},
    {"from h.test\n (2001:db8::1) by mx.test (2001:db8::2) with HTTPS; Sun", "2001:db8::1 h.test"},
    {"from h.test ([fe80::1%5]) by mx.test ([fe80::2%5]) with mapi", "fe80::1 h.test"},
    {"from 198.51.100.1 (192.0.2.1)" BY, "192.0.2.1 198.51.100.1"},
    {"from h.test [192.0.2.1]\n\tby mx.test with POP3 (fetchmail-6.4)", HOP},
    /* Other programs put a comment of their own first. */
    {"from h.test (unverified) ([192.0.2.1]) (x)" BY, HOP},
    {"from h.test (unverified) ([192.0.2.1]) ([198.51.100.1])" BY, "unreadable"},
    /* No address, or a doubt. */
    {"by mx.test (Postfix, from userid 0) id 1", "unreadable"},
    {"from root by mx.test (192.0.2.1) with local", "unreadable"},
    {"from 198.51.100.1" BY, "unreadable"},
    {"from [198.51.100.1] (unknown [unknown])" BY, "unreadable"},
    {"from a (b [198.51.100.1]) (c [192.0.2.1])" BY, "unreadable"},
    {"from a b (c [192.0.2.1])" BY, "unreadable"},
    {"from h.test (r.test [192.0.2.1]" BY, "unreadable"},
    {"from h.test (r.test [192.0.2.1])", "unreadable"},
    {"from h.test (r.test [192.0.2.1]) (a" BY, "unreadable"},
    {"from h.test (r.test [192.0.2.1)" BY, "unreadable"},
    {"from h.test (r.test [192.0.2.1]x)" BY, "unreadable"},
    {"from h.test (r.test [192.0.2.1]:x)" BY, "unreadable"},
    {"from h.test (198.51.100.1%[192.0.2.1])" BY, "unreadable"},
    {"from h.test (198.51.100.1 x)" BY, "unreadable"},
    {"from h.test [198.51.100.1] [192.0.2.1]" BY, "unreadable"},
    {"from h.test (r.test [192.0.2.1]) [198.51.100.1]" BY, "unreadable"},
    {"from h.test (r.test [192.0.2.1]) (helo=a) (b [198.51.100.1])\n\tby mx.test", "unreadable"},
    {"", "unreadable"},
};

START_TEST(the_hop_is_read_from_the_relays_own_words)
{
    char storage[256];
    struct strbuf found = STRBUF_ON(storage);
    struct received_hop hop;
    struct arena arena = {0};
    const enum received_kind kind = received_parse(&arena, span_of(expanded(lines[_i][0])), &hop);
    if (kind == RECEIVED_HOP)
        strbuf_addf(&found, "%s %s%s", IP_TEXT(&hop.address), SHOWN(hop.helo),
                    hop.authenticated ? " login" : "");
    else
        strbuf_adds(&found, kind == RECEIVED_QMAIL_QUEUE ? "qmail" : "unreadable");
    ck_assert_str_eq(storage, lines[_i][1]);
    arena_free(&arena);
}

const struct unit_test received_tests[] = {
    TABLE(the_hop_is_read_from_the_relays_own_words, lines),
    {0},
};
