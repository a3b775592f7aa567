/* The value of a Received header, and a HELO name inside one. */
#include "fuzz.h"

#include "lib/mail/received.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char *const forms[][2] = {{"from ", " (unknown [192.0.2.1])"},
                                           {"from ", " ([192.0.2.1])"},
                                           {"from ", " (192.0.2.1)"},
                                           {"from [192.0.2.1] (helo=", ")"},
                                           {"from r.test ([192.0.2.1] helo=", ")"},
                                           {"from unknown (HELO ", ") (192.0.2.1)"},
                                           {"from unknown (", "@192.0.2.1)"},
                                           {"from 192.0.2.1 (EHLO ", ")"}};
    const struct span value = fuzz_input(data, size);
    struct arena arena = {0};
    struct received_hop hop;
    REQUIRE(received_parse(&arena, value, &hop) != RECEIVED_HOP || hop.address.family != IP_NONE);

    /* No name that an MTA would write, and no text after the protocol, may change the hop. */
    for (size_t i = 0; i < COUNT_OF(forms) && size > 0; i++) {
        struct strbuf line = strbuf_growing(2 * size + 128);
        strbuf_adds(&line, forms[i][0]);
        for (size_t at = 0; at < size && at < 256; at++)
            strbuf_add(&line, is_visible(value.ptr[at]) && !is_one_of(value.ptr[at], "()")
                                  ? span_head(span_skip(value, at), 1)
                                  : SPAN("?"));
        strbuf_addf(&line, "%s by mx.test with ESMTP ", forms[i][1]);
        strbuf_add(&line, value);
        REQUIRE(received_parse(&arena, strbuf_span(&line), &hop) == RECEIVED_HOP &&
                !hop.authenticated);
        REQUIRE(span_is(span_of(IP_TEXT(&hop.address)), "192.0.2.1"));
        strbuf_free(&line);
    }

    /* Exim lets any text through that is on one line. */
    for (size_t i = 3; i <= 4; i++) {
        struct strbuf line = strbuf_growing(1024);
        struct span text = span_head(value, 256);
        strbuf_adds(&line, forms[i][0]);
        strbuf_add(&line, span_cut(&text, '\n'));
        strbuf_adds(&line, ")\n\tby mx.test with esmtp");
        REQUIRE(received_parse(&arena, strbuf_span(&line), &hop) == RECEIVED_HOP &&
                !hop.authenticated);
        REQUIRE(span_is(span_of(IP_TEXT(&hop.address)), "192.0.2.1"));
        strbuf_free(&line);
    }
    arena_free(&arena);
    return 0;
}
