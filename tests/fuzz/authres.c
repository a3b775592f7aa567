/* The value of an Authentication-Results header. */
#include "fuzz.h"

#include "lib/mail/authres.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const struct span value = fuzz_input(data, size);
    struct strbuf forged = strbuf_growing(2 * size + 64);
    authres_bears_id(value, SPAN("mx.example.org"), &(struct authres_conversions){0});

    /* No comment before our identifier, and no text after it, may hide it. */
    strbuf_addc(&forged, '(');
    for (size_t i = 0; i < size / 2; i++) {
        strbuf_adds(&forged, is_one_of(value.ptr[i], "()\\") ? "\\" : "");
        strbuf_addc(&forged, value.ptr[i]);
    }
    strbuf_adds(&forged, ") mx.example.org ");
    strbuf_add(&forged, span_skip(value, size / 2));
    REQUIRE(authres_bears_id(strbuf_span(&forged), SPAN("mx.example.org"),
                             &(struct authres_conversions){0}));
    strbuf_free(&forged);
    return 0;
}
