#include "lib/dns/message.h"

#include "lib/util/system.h"

#include <stdlib.h>
#include <string.h>

enum {
    EDNS_SIZE = 1232, /* A packet of this size fits every path without fragments. */
    FLAG_RESPONSE = 0x8000,
    FLAG_OPCODE = 0x7800,
    FLAG_TRUNCATED = 0x0200,
    FLAG_AUTHORITATIVE = 0x0400,
    FLAG_RECURSION_DESIRED = 0x0100,
    FLAG_RECURSIVE = 0x0080,
    FLAG_RCODE = 0x000f,
    FLAG_DNSSEC_OK = 0x8000,
    POINTER_MARK = 0xc0, /* The top bits of a compression pointer. */
    SOA_NUMBERS_BEFORE_MINIMUM = 16,
    MAX_DECODED = 1 << 17,
    /*
     * The most hosts that are kept from an MX or PTR answer. Names may be 16 times as large once
     * they are decompressed, and SPF uses only ten hosts.
     */
    MAX_HOSTS = 100,
    /* A resolver sends one run for each CNAME, one for the data, and perhaps signatures. */
    MAX_RUNS = 128,
};

enum { TYPE_SOA = 6, TYPE_OPT = 41, CLASS_IN = 1 };
enum { RCODE_NOERROR = 0, RCODE_SERVFAIL = 2, RCODE_NXDOMAIN = 3, RCODE_REFUSED = 5 };

enum section { ANSWER, AUTHORITY, ADDITIONAL, SECTION_COUNT };

/* A position in a packet. After the first error, `broken` stays set and every read gives zeros. */
struct cursor {
    struct span packet;
    size_t at;
    bool broken;
};

struct record {
    struct span owner; /* As it stands in the packet, so it may be compressed. */
    uint32_t type;
    uint32_t class;
    uint32_t ttl;
    struct span rdata;
};

/* Answer records in a row that have the same owner and type. */
struct record_run {
    size_t at;
    uint32_t count;
};

/* What one pass over a whole reply finds. */
struct sections {
    struct span packet;
    /*
     * Each step along a CNAME chain looks only at the first record of each run. A sender could
     * otherwise have thousands of records read again for every step.
     */
    struct record_run runs[MAX_RUNS];
    size_t run_count;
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

/* Takes a name as it stands in the packet: labels, and then the root or a compression pointer. */
static struct span take_compressed_name(struct cursor *cursor)
{
    const size_t start = cursor->at;
    uint32_t length;
    do {
        length = take_number(cursor, 1);
        if (length > DNS_LABEL_MAX && length < POINTER_MARK)
            cursor->broken = true;
        take(cursor, length >= POINTER_MARK ? 1 : length);
    } while (length > 0 && length < POINTER_MARK);
    return (struct span){cursor->packet.ptr + start, cursor->at - start};
}

/* `compressed` lies within `packet`. */
static bool expand_name(struct span packet, struct span compressed, struct dns_wire_name *name)
{
    struct cursor cursor = {.packet = packet, .at = (size_t)(compressed.ptr - packet.ptr)};
    unsigned pointers = 0;
    name->len = 0;
    for (;;) {
        const uint32_t length = take_number(&cursor, 1);
        if (length >= POINTER_MARK) {
            const size_t target = (length - POINTER_MARK) << 8 | take_number(&cursor, 1);
            /* A name has at most 127 labels, so more pointers than that are a loop. */
            if (target == 0 || target >= packet.len || ++pointers > DNS_WIRE_NAME_MAX / 2)
                return false;
            cursor.at = target;
            continue;
        }
        const struct span label = take(&cursor, length);
        if (cursor.broken || length > DNS_LABEL_MAX || name->len + 1 + length > DNS_WIRE_NAME_MAX)
            return false;
        name->bytes[name->len++] = (uint8_t)length;
        if (length == 0)
            return true;
        for (size_t i = 0; i < label.len; i++)
            name->bytes[name->len++] = (uint8_t)to_lower(label.ptr[i]);
    }
}

static void take_name(struct cursor *cursor, struct dns_wire_name *name)
{
    const struct span compressed = take_compressed_name(cursor);
    if (cursor->broken || !expand_name(cursor->packet, compressed, name)) {
        cursor->broken = true;
        name->len = 0;
    }
}

static bool take_record(struct cursor *cursor, struct record *record)
{
    record->owner = take_compressed_name(cursor);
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

static void add_short(struct strbuf *out, unsigned number)
{
    strbuf_addc(out, (char)(number >> 8));
    strbuf_addc(out, (char)number);
}

void dns_query_encode(const struct dns_query *query, uint16_t id, bool edns, struct strbuf *out)
{
    add_short(out, id);
    add_short(out, FLAG_RECURSION_DESIRED);
    add_short(out, 1); /* There is one question, no answer and no authority. */
    add_short(out, 0);
    add_short(out, 0);
    add_short(out, edns ? 1 : 0);
    strbuf_add(out, wire_span(&query->name));
    add_short(out, query->type);
    add_short(out, CLASS_IN);
    if (!edns)
        return;
    /* RFC 6891 section 6.1.2: the root, the type, our size, version 0, flags, and no options. */
    strbuf_addc(out, '\0');
    add_short(out, TYPE_OPT);
    add_short(out, EDNS_SIZE);
    add_short(out, 0);
    add_short(out, query->wants_signatures ? FLAG_DNSSEC_OK : 0);
    add_short(out, 0);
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

static bool add_to_runs(struct sections *sections, const struct record *record,
                        const struct record *previous)
{
    const bool continues = sections->run_count > 0 && record->type == previous->type &&
                           record->class == previous->class &&
                           span_equal(record->owner, previous->owner);
    if (!continues && sections->run_count == MAX_RUNS)
        return false;
    if (!continues)
        sections->runs[sections->run_count++] =
            (struct record_run){.at = (size_t)(record->owner.ptr - sections->packet.ptr)};
    sections->runs[sections->run_count - 1].count++;
    return true;
}

static bool read_sections(struct cursor cursor, struct sections *sections)
{
    struct record record = {0};
    for (enum section section = ANSWER; section < SECTION_COUNT; section++) {
        for (uint32_t i = 0; i < sections->counts[section]; i++) {
            const struct record previous = record;
            if (!take_record(&cursor, &record) ||
                (section == ANSWER && !add_to_runs(sections, &record, &previous)))
                return false;
            if (section == ADDITIONAL && record.type == TYPE_OPT)
                sections->rcode |= record.ttl >> 24 << 4;
            if (section == AUTHORITY && record.type == DNS_NS)
                sections->has_ns = true;
            if (section == AUTHORITY && record.type == TYPE_SOA &&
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

/* Takes the run's records if they are data for the query, or its alias if they are a CNAME. */
static bool read_run(struct span packet, struct record_run run, struct dns_query *query,
                     struct record_set *taken, struct strbuf *records, struct dns_wire_name *alias)
{
    struct cursor cursor = {.packet = packet, .at = run.at};
    struct dns_wire_name owner;
    struct record record;
    take_record(&cursor, &record);
    if (!expand_name(packet, record.owner, &owner))
        return false;
    if (record.class != CLASS_IN || !same_name(&owner, &query->name) ||
        (record.type != (uint32_t)query->type && record.type != DNS_CNAME))
        return true;
    do {
        if (record.type == DNS_CNAME) {
            struct cursor target = cursor_on(packet, record.rdata);
            take_name(&target, alias);
            if (!at_end(&target))
                return false;
        } else if (!add_record(packet, &record, taken, records)) {
            return false;
        }
        query->ttl = lower_ttl(query->ttl, record.ttl);
    } while (--run.count > 0 && take_record(&cursor, &record));
    return true;
}

/* Collects the records at query->name, or else moves the query on to that name's CNAME. */
static enum hop read_hop(const struct sections *sections, struct dns_query *query,
                         struct record_set *taken, struct strbuf *records)
{
    struct dns_wire_name alias = {0};
    for (size_t i = 0; i < sections->run_count; i++)
        if (!read_run(sections->packet, sections->runs[i], query, taken, records, &alias))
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
    const bool no_name = sections->rcode == RCODE_NXDOMAIN;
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
    else if (records.overflow && records.len < MAX_DECODED)
        answer(reply, dns_answer_failure(DNS_OVERLOADED));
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
    return rcode != RCODE_NOERROR && rcode != RCODE_NXDOMAIN;
}

static bool take_same_question(struct cursor *cursor, const struct dns_query *query)
{
    struct dns_wire_name name;
    take_name(cursor, &name);
    return same_name(&name, &query->name) && take_number(cursor, 2) == (uint32_t)query->type &&
           take_number(cursor, 2) == CLASS_IN;
}

void dns_reply_decode(struct span packet, const struct dns_query *query, uint16_t id,
                      struct dns_reply *reply)
{
    struct cursor cursor = {.packet = packet};
    const uint32_t reply_id = take_number(&cursor, 2);
    const uint32_t flags = take_number(&cursor, 2);
    const uint32_t questions = take_number(&cursor, 2);
    struct sections sections = {.packet = packet,
                                .rcode = flags & FLAG_RCODE,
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

    reply->may_be_busy = sections.rcode == RCODE_REFUSED;
    if ((flags & FLAG_TRUNCATED) != 0)
        reply->kind = REPLY_TRUNCATED;
    else if (!is_error(sections.rcode) && !read_sections(cursor, &sections))
        fail(reply, DNS_MALFORMED);
    else if (is_error(sections.rcode))
        fail(reply, sections.rcode == RCODE_SERVFAIL ? DNS_SERVER_FAILURE : DNS_REFUSED);
    else
        read_answer(&sections, query, reply);
}
