/* Lines: the envelope sender, the HELO name, and the MTA's form of the sender if there is one.
 * They go on into the headers and the reply. */
#include "fuzz.h"

#include "lib/config/load.h"
#include "lib/message/headers.h"

static size_t count_of(const char *text, char wanted)
{
    size_t count = 0;
    for (; *text != '\0'; text++)
        count += *text == wanted;
    return count;
}

static void require_harmless(const struct headers *headers)
{
    REQUIRE(headers->count == 2);
    REQUIRE(count_of(headers->items[0].value, '=') == 2 &&
            count_of(headers->items[0].value, ';') == 1);
    REQUIRE(count_of(headers->items[1].value, '=') == 5 &&
            count_of(headers->items[1].value, ';') == 4);
    REQUIRE(count_of(headers->items[1].value, '(') == 1 &&
            count_of(headers->items[1].value, '"') % 2 == 0);
    REQUIRE(span_ends_nocase(span_of(headers->items[1].value), "identity=mailfrom"));
    for (size_t i = 0; i < headers->count; i++) {
        for (struct span rest = span_of(headers->items[i].value); rest.len > 0;) {
            const struct span line = span_cut(&rest, '\n');
            REQUIRE(span_all(line, is_printable) && line.len < 950 &&
                    (rest.len == 0 || span_take(&rest, "\t")));
        }
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const struct config *config;
    struct config_report report;
    if (config == NULL) {
        config = config_parse(&(struct config_source){.path = "f"},
                              SPAN("headers = { include_local_part = true; };"), &report);
        config_report_free(&report);
    }
    struct arena arena = {0};
    struct span rest = fuzz_input(data, size);
    const struct span sender = span_cut(&rest, '\n');
    const struct span helo = span_cut(&rest, '\n');
    const struct transaction transaction = {
        .config = config,
        .checks = {.done = {[IDENTITY_MAIL_FROM] = true}},
        .envelope = {.sender = mailbox_parse(&arena, sender,
                                             rest.len > 0 ? arena_copy(&arena, rest).ptr : NULL),
                     .helo = mailbox_domain(&arena, helo),
                     .receiver = SPAN("mx.example.org")}};
    struct headers headers;
    struct smtp_reply reply;
    headers_compose(&headers, &transaction, &(struct verdict){.action = ACTION_ACCEPT}, false);
    require_harmless(&headers);
    reply_compose(&reply, &transaction, &(struct verdict){.action = ACTION_REJECT}, SPAN(""));
    REQUIRE(span_all(span_of(reply.text), is_printable));
    arena_free(&arena);
    return 0;
}
