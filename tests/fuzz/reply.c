/* A DNS reply to a question about "a.b". The first byte picks the type; the rest is the flags,
 * three counts and the records, so that the fuzzer need not guess the id and the question. */
#include "fuzz.h"

#include "lib/dns/message.h"
#include "lib/spf/record.h"

static void decode(struct span packet, enum dns_type type)
{
    struct dns_query query;
    struct dns_reply reply;
    struct span record;
    struct span hosts[4];
    dns_query_init(&query, &(struct dns_question){type, SPAN("a.b")});
    dns_reply_decode(packet, &query, 0, &reply);
    if (reply.kind == REPLY_ALIAS) {
        char storage[DNS_QUERY_MAX + 1];
        struct strbuf wire = STRBUF_ON(storage);
        dns_query_encode(&reply.next, 0, true, &wire);
        REQUIRE(reply.next.cnames > 0 && !wire.overflow);
    }
    if (reply.kind != REPLY_ANSWER)
        return;
    REQUIRE((reply.answer->status == DNS_FOUND) == (reply.answer->count > 0) &&
            reply.answer->ttl <= INT32_MAX);
    for (struct span rest = reply.answer->records; dns_records_next(&rest, &record);)
        REQUIRE((type != DNS_A || record.len == 4) && (type != DNS_AAAA || record.len == 16));
    for (size_t i = type == DNS_MX || type == DNS_PTR
                        ? dns_answer_hosts(reply.answer, type, hosts, COUNT_OF(hosts))
                        : 0;
         i > 0; i--)
        REQUIRE(hosts[i - 1].len == 0 || dns_name_set(&(struct dns_name){0}, hosts[i - 1]));
    REQUIRE(type != DNS_TXT || spf_record_attach(reply.answer));
    dns_answer_release(reply.answer);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const enum dns_type types[] = {DNS_A, DNS_AAAA, DNS_MX, DNS_PTR, DNS_TXT};
    if (size < 6)
        return 0;
    const enum dns_type type = types[data[0] % COUNT_OF(types)];
    const uint8_t head[] = {0,       0, data[1], data[2], 0,   1, 0, data[3],       0, data[4], 0,
                            data[5], 1, 'a',     1,       'b', 0, 0, (uint8_t)type, 0, 1};
    struct strbuf built = strbuf_growing(UINT16_MAX);
    strbuf_add(&built, fuzz_input(head, sizeof head));
    strbuf_add(&built, span_skip(fuzz_input(data, size), 6));
    /* Of the exact size, so that reading past the end is caught. */
    char *packet = realloc(built.data, built.len);
    decode((struct span){packet, built.len}, type);
    free(packet);
    decode(fuzz_input(data, size), type);
    return 0;
}
