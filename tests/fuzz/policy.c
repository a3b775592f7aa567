/* A request of Postfix's policy protocol. */
#include "fuzz.h"

#include "daemon/policyd/request.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct strbuf input = strbuf_growing(size + 128);
    struct postfix_request request;
    struct arena arena = {0};
    if (size % 2 == 0)
        strbuf_adds(
            &input,
            "request=smtpd_access_policy\nprotocol_state=RCPT\nclient_address=::1\nsender=");
    strbuf_add(&input, fuzz_input(data, size));
    const struct span text =
        span_head(strbuf_span(&input), postfix_request_length(strbuf_span(&input)));
    if (text.len > 0 && postfix_request_parse(text, &request) == NULL) {
        for (size_t i = 0; i < ATTRIBUTE_COUNT; i++)
            REQUIRE(!span_has(request.values[i], '\n'));
        mailbox_parse(&arena, postfix_request_quoted(request.values[ATTRIBUTE_SENDER], &arena),
                      postfix_request_routed_sender(&request, SPAN("mx.example"), &arena));
        postfix_request_routed_recipient(&request, &arena);
        REQUIRE(!span_has(postfix_request_macro(&request, SPAN("{daemon_port}")), '\n'));
        REQUIRE(
            !span_has(postfix_request_quoted(request.values[ATTRIBUTE_RECIPIENT], &arena), '\n'));
    }
    arena_free(&arena);
    strbuf_free(&input);
    return 0;
}
