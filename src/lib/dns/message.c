#include "lib/dns/message.h"

#include "lib/util/system.h"

/* ldns defines its own bool unless <stdbool.h> comes first, as it does here. */
#include <ldns/ldns.h>
#include <stdlib.h>
#include <string.h>

enum {
    EDNS_SIZE = 1232, /* A packet of this size fits every path without fragments. */
    FLAG_RESPONSE = 0x8000,
    FLAG_OPCODE = 0x7800,
    FLAG_TRUNCATED = 0x0200,
    FLAG_AUTHORITATIVE = 0x0400,
    FLAG_RECURSIVE = 0x0080,
    FLAG_RCODE = 0x000f,
    SOA_NUMBERS_BEFORE_MINIMUM = 16,
    MAX_DECODED = 1 << 17,
    /*
     * The most hosts that are kept from an MX or PTR answer. Names may be 16 times as large once
     * they are decompressed, and SPF uses only ten hosts.
     */
    MAX_HOSTS = 100,
};

enum section { ANSWER, AUTHORITY, ADDITIONAL, SECTION_COUNT };

/* A position in a packet. After the first error, `broken` stays set and every read gives zeros. */
struct cursor {
    struct span packet;
    size_t at;
    bool broken;
};

struct record {
    struct dns_wire_name owner;
    uint32_t type;
    uint32_t class;
    uint32_t ttl;
    struct span rdata;
};

/* What one pass over a whole reply finds. */
struct sections {
    struct cursor answers;
    uint32_t counts[SECTION_COUNT];
    uint32_t rcode;
    bool lame; /* The server neither recurses nor has the zone. */
    bool has_soa;
    bool has_ns;
    uint32_t negative_ttl;
};

static uint32_t lower_ttl(uint32_t a, uint32_t b)
{
    /*
     * RFC 8767 section 4: a TTL with its top bit set counts as large, not as 0 as it once did.
     * Every minimum in this file starts from INT32_MAX, which caps such a TTL.
     */
    return a < b ? a : b;
}

static struct span take(struct cursor *cursor, size_t count)
{
    cursor->broken |= count > cursor->packet.len - cursor->at;
    if (cursor->broken)
        return span_head(cursor->packet, 0);
    cursor->at += count;
    return (struct span){cursor->packet.ptr + cursor->at - count, count};
}

static uint32_t take_number(struct cursor *cursor, size_t size)
{
    const struct span bytes = take(cursor, size);
    uint32_t number = 0;
    for (size_t i = 0; i < bytes.len; i++)
        number = number << 8 | (uint8_t)bytes.ptr[i];
    return number;
}

static void take_name(struct cursor *cursor, struct dns_wire_name *name)
{
    ldns_rdf *decoded = NULL;
    name->len = 0;
    cursor->broken = cursor->broken ||
                     ldns_wire2dname(&decoded, (const uint8_t *)cursor->packet.ptr,
                                     cursor->packet.len, &cursor->at) != LDNS_STATUS_OK ||
                     cursor->at > cursor->packet.len || ldns_rdf_size(decoded) > DNS_WIRE_NAME_MAX;
    if (!cursor->broken) {
        name->len = (uint8_t)ldns_rdf_size(decoded);
        /* A length byte is below 'A', so the change to lower case leaves it alone. */
        for (size_t i = 0; i < name->len; i++)
            name->bytes[i] = (uint8_t)to_lower((char)ldns_rdf_data(decoded)[i]);
    } else {
        cursor->at = cursor->packet.len;
    }
    ldns_rdf_deep_free(decoded);
}

static bool take_record(struct cursor *cursor, struct record *record)
{
    take_name(cursor, &record->owner);
    record->type = take_number(cursor, 2);
    record->class = take_number(cursor, 2);
    record->ttl = take_number(cursor, 4);
    record->rdata = take(cursor, take_number(cursor, 2));
    return !cursor->broken;
}

static struct cursor cursor_on(struct span packet, struct span rdata)
{
    const size_t start = (size_t)(rdata.ptr - packet.ptr);
    return (struct cursor){.packet = span_head(packet, start + rdata.len), .at = start};
}

static bool at_end(const struct cursor *cursor)
{
    return !cursor->broken && cursor->at == cursor->packet.len;
}

static struct span wire_span(const struct dns_wire_name *name)
{
    return (struct span){(const char *)name->bytes, name->len};
}

static bool same_name(const struct dns_wire_name *a, const struct dns_wire_name *b)
{
    return span_equal(wire_span(a), wire_span(b));
}

bool dns_name_from_wire(struct dns_name *name, struct span wire)
{
    char storage[DNS_WIRE_NAME_MAX + 1];
    struct strbuf text = STRBUF_ON(storage);
    while (wire.len > 1) {
        const struct span label = span_head(span_skip(wire, 1), (uint8_t)wire.ptr[0]);
        if (span_has(label, '.'))
            return dns_name_set(name, SPAN(""));
        strbuf_add(&text, label);
        strbuf_addc(&text, '.');
        wire = span_skip(wire, label.len + 1);
    }
    return dns_name_set(name, strbuf_span(&text));
}

bool dns_rdata_decode(struct span packet, struct span rdata, enum dns_type type,
                      struct strbuf *records)
{
    char storage[1024];
    struct strbuf record = strbuf_new(storage, sizeof storage, UINT16_MAX);
    struct cursor cursor = cursor_on(packet, rdata);
    if (type == DNS_A || type == DNS_AAAA) {
        strbuf_add(&record, take(&cursor, type == DNS_A ? 4 : 16));
    } else if (type == DNS_TXT || type == DNS_SPF) {
        while (!cursor.broken && !at_end(&cursor))
            strbuf_add(&record, take(&cursor, take_number(&cursor, 1)));
    } else {
        struct dns_wire_name wire;
        struct dns_name host;
        strbuf_add(&record, take(&cursor, type == DNS_MX ? 2 : 0));
        take_name(&cursor, &wire);
        dns_name_from_wire(&host, wire_span(&wire));
        strbuf_add(&record, dns_name_span(&host));
    }
    dns_records_add(records, strbuf_span(&record));
    records->overflow |= record.overflow;
    strbuf_free(&record);
    return at_end(&cursor);
}

void dns_query_init(struct dns_query *query, const struct dns_question *question)
{
    /*
     * ldns_dname_new_frm_str() is not used, because it would read backslashes in macro output as
     * escapes.
     */
    struct span rest = span_head(question->name, DNS_NAME_MAX);
    size_t len = 0;
    *query = (struct dns_query){.type = question->type, .ttl = INT32_MAX};
    while (rest.len > 0) {
        const struct span label = span_cut(&rest, '.');
        query->name.bytes[len++] = (uint8_t)label.len;
        memcpy(query->name.bytes + len, label.ptr, label.len);
        len += label.len;
    }
    query->name.len = (uint8_t)(len + 1);
}

bool dns_query_encode(const struct dns_query *query, uint16_t id, bool edns, struct strbuf *out)
{
    ldns_rdf *name = ldns_dname_new_frm_data(query->name.len, query->name.bytes);
    ldns_pkt *packet = name != NULL ? ldns_pkt_query_new(name, (ldns_rr_type)query->type,
                                                         LDNS_RR_CLASS_IN, LDNS_RD)
                                    : NULL;
    ldns_buffer *wire = ldns_buffer_new(DNS_QUERY_MAX);
    bool encoded = packet != NULL && wire != NULL;
    if (encoded) {
        ldns_pkt_set_id(packet, id);
        ldns_pkt_set_edns_udp_size(packet, edns ? EDNS_SIZE : 0);
        encoded = ldns_pkt2buffer_wire(wire, packet) == LDNS_STATUS_OK;
    }
    if (encoded)
        strbuf_add(out, (struct span){(char *)ldns_buffer_begin(wire), ldns_buffer_position(wire)});
    ldns_buffer_free(wire);
    ldns_pkt_free(packet);
    return encoded && !out->overflow;
}

/* RFC 2308: the negative TTL is the lower of the SOA's own TTL and the SOA's last field. */
static bool read_soa(struct span packet, const struct record *soa, struct sections *sections)
{
    struct cursor cursor = cursor_on(packet, soa->rdata);
    struct dns_wire_name ignored;
    take_name(&cursor, &ignored);
    take_name(&cursor, &ignored);
    take(&cursor, SOA_NUMBERS_BEFORE_MINIMUM);
    sections->has_soa = true;
    sections->negative_ttl = lower_ttl(lower_ttl(INT32_MAX, soa->ttl), take_number(&cursor, 4));
    return at_end(&cursor);
}

static bool read_sections(struct cursor cursor, struct sections *sections)
{
    struct record record;
    sections->answers = cursor;
    for (enum section section = ANSWER; section < SECTION_COUNT; section++) {
        for (uint32_t i = 0; i < sections->counts[section]; i++) {
            if (!take_record(&cursor, &record))
                return false;
            if (section == ADDITIONAL && record.type == LDNS_RR_TYPE_OPT)
                sections->rcode |= record.ttl >> 24 << 4;
            if (section == AUTHORITY && record.type == LDNS_RR_TYPE_NS)
                sections->has_ns = true;
            if (section == AUTHORITY && record.type == LDNS_RR_TYPE_SOA &&
                !read_soa(cursor.packet, &record, sections))
                return false;
        }
    }
    /* Bytes beyond the counted records could be the very answer that seems absent. */
    return at_end(&cursor) || sections->counts[ANSWER] > 0 || sections->has_soa;
}

/* The keyed hashes of the records taken so far, in an open-addressing table that is never full. */
struct record_set {
    uint64_t *hashes;
    size_t size;
    size_t count;
};

static bool record_set_add(struct record_set *set, struct span record)
{
    const uint64_t hash = system_hash(record) | 1;
    size_t slot = (size_t)((hash >> 1) % set->size);
    while (set->hashes[slot] != 0 && set->hashes[slot] != hash)
        slot = (slot + 1) % set->size;
    const bool is_new = set->hashes[slot] == 0;
    set->hashes[slot] = hash;
    if (is_new)
        set->count++;
    return is_new;
}

/* RFC 2181 section 5: identical records count once. Names are compared decompressed. */
static bool add_record(struct span packet, const struct record *record, struct record_set *taken,
                       struct strbuf *records)
{
    const size_t start = records->len;
    const bool is_host = record->type == DNS_MX || record->type == DNS_PTR;
    if (!dns_rdata_decode(packet, record->rdata, (enum dns_type)record->type, records))
        return false;
    const bool is_new =
        record_set_add(taken, is_host ? span_skip(strbuf_span(records), start) : record->rdata);
    if (!records->overflow && (!is_new || (is_host && taken->count > MAX_HOSTS)))
        strbuf_rewind(records, start);
    return true;
}

enum hop { HOP_RECORDS, HOP_ALIAS, HOP_NOTHING, HOP_MALFORMED };

/* Collects the records at query->name, or else moves the query on to that name's CNAME. */
static enum hop read_hop(const struct sections *sections, struct dns_query *query,
                         struct record_set *taken, struct strbuf *records)
{
    struct cursor cursor = sections->answers;
    struct dns_wire_name alias = {0};
    struct record record;
    for (uint32_t i = 0; i < sections->counts[ANSWER] && take_record(&cursor, &record); i++) {
        if (record.class != LDNS_RR_CLASS_IN || !same_name(&record.owner, &query->name))
            continue;
        if (record.type == (uint32_t)query->type) {
            if (!add_record(cursor.packet, &record, taken, records))
                return HOP_MALFORMED;
            query->ttl = lower_ttl(query->ttl, record.ttl);
        } else if (record.type == DNS_CNAME) {
            struct cursor target = cursor_on(cursor.packet, record.rdata);
            take_name(&target, &alias);
            if (!at_end(&target))
                return HOP_MALFORMED;
            query->ttl = lower_ttl(query->ttl, record.ttl);
        }
    }
    if (cursor.broken)
        return HOP_MALFORMED;
    if (records->len > 0 || records->overflow)
        return HOP_RECORDS;
    if (alias.len == 0)
        return HOP_NOTHING;
    query->name = alias;
    query->cnames++;
    return HOP_ALIAS;
}

static void fail(struct dns_reply *reply, enum dns_status status)
{
    reply->kind = REPLY_FAILURE;
    reply->failure = status;
}

static void answer(struct dns_reply *reply, struct dns_answer *made)
{
    reply->kind = REPLY_ANSWER;
    reply->answer = made;
}

static void read_answer(const struct sections *sections, const struct dns_query *query,
                        struct dns_reply *reply)
{
    const bool no_name = sections->rcode == LDNS_RCODE_NXDOMAIN;
    struct dns_query *end = &reply->next;
    char storage[1024];
    struct strbuf records = strbuf_new(storage, sizeof storage, MAX_DECODED);
    struct record_set taken = {.size = 2 * (size_t)sections->counts[ANSWER] + 1};
    enum hop hop;
    taken.hashes = calloc(taken.size, sizeof *taken.hashes);
    if (taken.hashes == NULL) {
        answer(reply, dns_answer_failure(DNS_OVERLOADED));
        return;
    }
    *end = *query;
    do
        hop = read_hop(sections, end, &taken, &records);
    while (hop == HOP_ALIAS && end->cnames <= DNS_MAX_CNAMES);
    free(taken.hashes);

    const bool denied = no_name || sections->has_soa;
    /* Records for other names or types do not show that the record we asked for is absent. */
    const bool only_unrelated_records =
        sections->counts[ANSWER] > 0 && end->cnames == query->cnames;

    if (hop == HOP_ALIAS)
        answer(reply, dns_answer_failure(DNS_CNAME_LOOP));
    else if (hop == HOP_MALFORMED || records.overflow || (hop == HOP_RECORDS && no_name) ||
             (hop == HOP_NOTHING && !denied && only_unrelated_records))
        fail(reply, DNS_MALFORMED);
    else if (hop == HOP_RECORDS)
        answer(reply, dns_answer_new(DNS_FOUND, end->ttl, strbuf_span(&records)));
    else if (!denied && end->cnames > query->cnames)
        reply->kind = REPLY_ALIAS;
    else if (!denied && (sections->has_ns || sections->lame))
        fail(reply, DNS_REFERRAL);
    else
        answer(reply, dns_answer_new(no_name ? DNS_NO_NAME : DNS_NO_DATA,
                                     lower_ttl(end->ttl, sections->negative_ttl), SPAN("")));
    strbuf_free(&records);
}

static bool is_error(uint32_t rcode)
{
    return rcode != LDNS_RCODE_NOERROR && rcode != LDNS_RCODE_NXDOMAIN;
}

static bool take_same_question(struct cursor *cursor, const struct dns_query *query)
{
    struct dns_wire_name name;
    take_name(cursor, &name);
    return same_name(&name, &query->name) && take_number(cursor, 2) == (uint32_t)query->type &&
           take_number(cursor, 2) == LDNS_RR_CLASS_IN;
}

void dns_reply_decode(struct span packet, const struct dns_query *query, uint16_t id,
                      struct dns_reply *reply)
{
    struct cursor cursor = {.packet = packet};
    const uint32_t reply_id = take_number(&cursor, 2);
    const uint32_t flags = take_number(&cursor, 2);
    const uint32_t questions = take_number(&cursor, 2);
    struct sections sections = {.rcode = flags & FLAG_RCODE,
                                .lame = (flags & (FLAG_AUTHORITATIVE | FLAG_RECURSIVE)) == 0};
    for (enum section section = ANSWER; section < SECTION_COUNT; section++)
        sections.counts[section] = take_number(&cursor, 2);

    *reply = (struct dns_reply){.kind = REPLY_UNRELATED};
    if (cursor.broken || reply_id != id || (flags & (FLAG_RESPONSE | FLAG_OPCODE)) != FLAG_RESPONSE)
        return;
    /* A server may leave the question out of a reply that carries no data. */
    const bool no_data = is_error(sections.rcode) || (flags & FLAG_TRUNCATED) != 0;
    if (!(questions == 0 && no_data) && !(questions == 1 && take_same_question(&cursor, query)))
        return;

    if ((flags & FLAG_TRUNCATED) != 0)
        reply->kind = REPLY_TRUNCATED;
    else if (!is_error(sections.rcode) && !read_sections(cursor, &sections))
        fail(reply, DNS_MALFORMED);
    else if (is_error(sections.rcode))
        fail(reply, sections.rcode == LDNS_RCODE_SERVFAIL ? DNS_SERVER_FAILURE : DNS_REFUSED);
    else
        read_answer(&sections, query, reply);
}
