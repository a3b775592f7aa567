/* A configuration file. */
#include "fuzz.h"

#include "lib/config/config.h"
#include "lib/config/load.h"
#include "lib/util/textfile.h"

#include <string.h>

/* Returns whether it loads, and then adds the effective settings. */
static bool show(struct span text, struct strbuf *shown)
{
    struct config_report report;
    const struct config *config = config_parse(&(struct config_source){.path = "f"}, text, &report);
    /* libconfig's bare complaint never reaches the user. */
    for (size_t i = 0; i < report.count; i++)
        REQUIRE(!span_is(span_of(report.entries[i].message), "syntax error"));
    if (config != NULL)
        config_show(shown, config);
    config_release(config);
    config_report_free(&report);
    return config != NULL;
}

/* The fuzzer must not go reading the machine's files. An escape could spell the prefix, too. */
static bool may_name_a_file(struct span raw)
{
    struct textfile_error error;
    struct strbuf text = strbuf_growing(1 << 20);
    textfile_decode(raw, &text, &error);
    const bool may = strcasestr(strbuf_text(&text), "file:") != NULL ||
                     strcasestr(strbuf_text(&text), "\\x3a") != NULL ||
                     strcasestr(strbuf_text(&text), "\\x4") != NULL ||
                     strcasestr(strbuf_text(&text), "\\x6") != NULL;
    strbuf_free(&text);
    return may;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct strbuf first = strbuf_growing(1 << 24);
    struct strbuf second = strbuf_growing(1 << 24);
    if (!may_name_a_file(fuzz_input(data, size)) && show(fuzz_input(data, size), &first))
        REQUIRE(show(strbuf_span(&first), &second) &&
                span_equal(strbuf_span(&first), strbuf_span(&second)));
    strbuf_free(&first);
    strbuf_free(&second);
    return 0;
}
