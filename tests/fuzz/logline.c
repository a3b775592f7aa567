/* A line of a log file. */
#include "fuzz.h"

#include "tools/common/logreader/logline.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct log_entry entry;
    const struct span text = fuzz_input(data, size);
    struct logtime clock = {.now = 1797768000};
    struct strbuf foreign = strbuf_growing(size + 64);
    logtime_parse_since(&clock, text);
    REQUIRE(logline_parse(text, &clock, &entry) != LOGLINE_MESSAGE ||
            entry.values[KEY_FROM].len > 0);

    /* Nothing that another program logs is ours. */
    strbuf_adds(&foreign, "Dec 20 12:00:00 mx postfix/smtpd[1]: ");
    strbuf_add(&foreign, text);
    REQUIRE(logline_parse(strbuf_span(&foreign), &clock, &entry) == LOGLINE_OTHER);
    strbuf_free(&foreign);
    return 0;
}
