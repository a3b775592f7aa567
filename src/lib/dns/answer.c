#include "lib/dns/answer.h"

#include "lib/util/system.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

enum { LENGTH_SIZE = 2, PREFERENCE_SIZE = 2 };

const char *dns_type_name(enum dns_type type)
{
    static const char *const names[] = {
        [DNS_A] = "A",   [DNS_NS] = "NS",   [DNS_CNAME] = "CNAME", [DNS_PTR] = "PTR",
        [DNS_MX] = "MX", [DNS_TXT] = "TXT", [DNS_AAAA] = "AAAA",   [DNS_SPF] = "SPF",
    };
    return names[type];
}

const char *dns_status_text(enum dns_status status)
{
    static const char *const texts[DNS_STATUS_COUNT] = {
        [DNS_FOUND] = "succeeded",
        [DNS_NO_DATA] = "found no record",
        [DNS_NO_NAME] = "found no such name",
        [DNS_TIMEOUT] = "timed out",
        [DNS_SERVER_FAILURE] = "failed with SERVFAIL",
        [DNS_REFUSED] = "was refused by the name server",
        [DNS_UNREACHABLE] = "could not reach a name server",
        [DNS_MALFORMED] = "got a malformed reply",
        [DNS_REFERRAL] = "reached a server that does not recurse",
        [DNS_CNAME_LOOP] = "ran into a CNAME loop or too long a chain",
        [DNS_OUT_OF_TIME] = "did not end within the time limit",
        [DNS_OVERLOADED] = "was given up because this server is overloaded",
    };
    return texts[status];
}

uint64_t dns_question_hash(const struct dns_question *question)
{
    return system_hash(question->name) + (uint64_t)question->type;
}

bool dns_question_equal(const struct dns_question *a, const struct dns_question *b)
{
    return a->type == b->type && span_equal(a->name, b->name);
}

void dns_records_add(struct strbuf *records, struct span record)
{
    const uint16_t len = (uint16_t)record.len;
    records->overflow |= record.len > UINT16_MAX;
    strbuf_add(records, (struct span){(const char *)&len, LENGTH_SIZE});
    strbuf_add(records, record);
}

bool dns_records_next(struct span *rest, struct span *record)
{
    uint16_t len;
    if (rest->len < LENGTH_SIZE)
        return false;
    memcpy(&len, rest->ptr, LENGTH_SIZE);
    *record = span_head(span_skip(*rest, LENGTH_SIZE), len);
    *rest = span_skip(*rest, (size_t)LENGTH_SIZE + len);
    return true;
}

/* An answer may have thousands of addresses, and is searched each time that a check is run. */
bool dns_answer_has_address(const struct dns_answer *answer, const struct ip_network *network)
{
    const struct ip first = ip_network_first(network);
    const struct ip last = ip_network_last(network);
    const size_t size = ip_bits(&first) / 8;
    uint32_t wanted[4];
    uint32_t varying[4];
    memcpy(wanted, first.bytes, sizeof wanted);
    memcpy(varying, last.bytes, sizeof varying);
    for (size_t word = 0; word < COUNT_OF(varying); word++)
        varying[word] ^= wanted[word];
    for (size_t at = LENGTH_SIZE; at + size <= answer->records.len; at += LENGTH_SIZE + size) {
        uint32_t difference = 0;
        for (size_t word = 0; word < size / sizeof difference; word++) {
            uint32_t found;
            memcpy(&found, answer->records.ptr + at + word * sizeof found, sizeof found);
            difference |= (found ^ wanted[word]) & ~varying[word];
        }
        if (difference == 0)
            return true;
    }
    return false;
}

size_t dns_answer_hosts(const struct dns_answer *answer, enum dns_type type, struct span *hosts,
                        size_t max)
{
    struct span rest = answer->records;
    struct span record;
    size_t count = 0;
    while (count < max && dns_records_next(&rest, &record)) {
        size_t place = count++;
        for (; type == DNS_MX && place > 0 && span_compare(record, hosts[place - 1]) < 0; place--)
            hosts[place] = hosts[place - 1];
        hosts[place] = record;
    }
    for (size_t i = 0; type == DNS_MX && i < count; i++)
        hosts[i] = span_skip(hosts[i], PREFERENCE_SIZE);
    return count;
}

size_t dns_answer_size(const struct dns_answer *answer)
{
    return sizeof *answer + answer->records.len + answer->parsed_size;
}

struct dns_answer *dns_answer_copy_to(void *place, const struct dns_answer *answer)
{
    struct dns_answer *copy = place;
    char *after = (char *)(copy + 1);
    *copy = (struct dns_answer){.status = answer->status,
                                .ttl = answer->ttl,
                                .count = answer->count,
                                .parsed_size = answer->parsed_size};
    if (answer->parsed != NULL)
        copy->parsed = memcpy(after, answer->parsed, answer->parsed_size);
    if (answer->records.len > 0)
        copy->records = (struct span){
            memcpy(after + answer->parsed_size, answer->records.ptr, answer->records.len),
            answer->records.len};
    return copy;
}

struct dns_answer *dns_answer_new(enum dns_status status, uint32_t ttl, struct span records)
{
    struct span record;
    struct dns_answer *answer = malloc(sizeof *answer + records.len);
    if (answer == NULL)
        return dns_answer_failure(DNS_OVERLOADED);
    *answer = (struct dns_answer){.references = 1, .status = status, .ttl = ttl};
    if (records.len > 0)
        answer->records = (struct span){memcpy(answer + 1, records.ptr, records.len), records.len};
    while (dns_records_next(&records, &record))
        answer->count++;
    return answer;
}

struct dns_answer *dns_answer_failure(enum dns_status status)
{
    static struct dns_answer failures[DNS_STATUS_COUNT] = {
        [DNS_TIMEOUT] = {.status = DNS_TIMEOUT},
        [DNS_SERVER_FAILURE] = {.status = DNS_SERVER_FAILURE},
        [DNS_REFUSED] = {.status = DNS_REFUSED},
        [DNS_UNREACHABLE] = {.status = DNS_UNREACHABLE},
        [DNS_MALFORMED] = {.status = DNS_MALFORMED},
        [DNS_REFERRAL] = {.status = DNS_REFERRAL},
        [DNS_CNAME_LOOP] = {.status = DNS_CNAME_LOOP},
        [DNS_OUT_OF_TIME] = {.status = DNS_OUT_OF_TIME},
        [DNS_OVERLOADED] = {.status = DNS_OVERLOADED},
    };
    assert(status > DNS_NO_NAME && status < DNS_STATUS_COUNT);
    return &failures[status];
}

struct dns_answer *dns_answer_hold(struct dns_answer *answer)
{
    if (!dns_failed(answer))
        atomic_fetch_add(&answer->references, 1);
    return answer;
}

void dns_answer_release(struct dns_answer *answer)
{
    if (answer == NULL || dns_failed(answer) || atomic_fetch_sub(&answer->references, 1) > 1)
        return;
    free(answer->parsed);
    free(answer);
}
