#include "lib/config/syntax/quote.h"

void config_show_string(struct strbuf *out, struct span text)
{
    strbuf_addc(out, '"');
    for (size_t i = 0; i < text.len; i++) {
        strbuf_adds(out, is_one_of(text.ptr[i], "\"\\") ? "\\" : "");
        strbuf_addc(out, text.ptr[i]);
    }
    strbuf_addc(out, '"');
}
