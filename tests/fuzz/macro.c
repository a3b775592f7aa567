/* Lines: a macro string, a local part, a HELO name. */
#include "fuzz.h"

#include "lib/spf/macro.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct span rest = fuzz_input(data, size);
    const struct span text = span_cut(&rest, '\n');
    const struct ip client = {size % 2 == 0 ? IP_V4 : IP_V6, {192, 0, 2, 1}};
    struct spf_macro_values values = {
        .client = &client, .sender_domain = SPAN("a.example"), .domain = SPAN("b.example")};
    values.local_part = span_cut(&rest, '\n');
    values.helo = rest;
    const struct spf_macro_scan scan = spf_macro_scan(text, MACRO_IN_EXPLANATION);
    REQUIRE(scan.stop <= text.len);
    if (!scan.valid)
        return 0;

    /* The name that is made from the right must be the end of the whole expansion. */
    struct strbuf whole = strbuf_growing(1 << 16);
    struct dns_name name;
    struct dns_name expected;
    spf_macro_expand(text, &values, &whole);
    spf_macro_expand_name(text, &values, &name);
    struct span tail = strbuf_span(&whole);
    while (tail.len - span_ends(tail, ".") > DNS_NAME_MAX)
        tail = dns_name_parent(tail);
    dns_name_set(&expected, tail);
    REQUIRE(whole.overflow || span_equal(dns_name_span(&name), dns_name_span(&expected)));
    strbuf_free(&whole);
    return 0;
}
