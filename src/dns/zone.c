#include "dns/zone.h"

#include "dns/message.h"
#include "util/arena.h"
#include "util/textfile.h"

#include <ldns/ldns.h>
#include <stdlib.h>

enum {
    MAX_FILE_SIZE = 256 << 20,
    DEFAULT_TTL = 3600,
    NEGATIVE_TTL = 300,
};

/* One record, or with type 0 the bare fact that a name exists. */
struct node {
    struct span name;
    unsigned type;
    uint32_t ttl;
    size_t order;
    struct span record; /* as dns_records_add() frames it */
};

struct dns_zone {
    struct arena arena;
    struct node *nodes; /* sorted by name */
    size_t count;
};

static void add_node(struct dns_zone *zone, struct node node)
{
    struct node *nodes = arena_extend(&zone->arena, zone->nodes, zone->count, sizeof *nodes);
    if (nodes == NULL)
        return;
    node.order = zone->count;
    nodes[zone->count++] = node;
    zone->nodes = nodes;
}

static bool is_served(unsigned type)
{
    return type == DNS_A || type == DNS_AAAA || type == DNS_CNAME || type == DNS_MX ||
           type == DNS_PTR || type == DNS_TXT || type == DNS_SPF;
}

static bool decode_record(struct dns_zone *zone, const ldns_rr *rr, struct node *node)
{
    struct strbuf wire = strbuf_growing(UINT16_MAX);
    struct strbuf record = strbuf_growing((size_t)2 * UINT16_MAX);
    for (size_t i = 0; i < ldns_rr_rd_count(rr); i++) {
        const ldns_rdf *field = ldns_rr_rdf(rr, i);
        strbuf_add(&wire, (struct span){(char *)ldns_rdf_data(field), ldns_rdf_size(field)});
    }
    const bool decoded =
        dns_rdata_decode(strbuf_span(&wire), strbuf_span(&wire), node->type, &record) &&
        !wire.overflow && !record.overflow;
    node->record = arena_copy(&zone->arena, strbuf_span(&record));
    strbuf_free(&wire);
    strbuf_free(&record);
    return decoded;
}

/* Returns the cause of a failure, or NULL. */
static const char *add_record(struct dns_zone *zone, const ldns_rr *rr)
{
    const ldns_rdf *owner = ldns_rr_owner(rr);
    struct node node = {.type = ldns_rr_get_type(rr), .ttl = ldns_rr_ttl(rr)};
    struct dns_name name;
    /* ldns takes an unknown word for type 0. */
    if (node.type == 0)
        return "the record's type is not known";
    if (ldns_rdf_size(owner) == 1 && is_served(node.type))
        return "there is no telling which domain this is; put a line such as \"$ORIGIN "
               "example.com.\" first";
    if (!dns_name_from_wire(&name,
                            (struct span){(char *)ldns_rdf_data(owner), ldns_rdf_size(owner)}))
        return NULL; /* nobody can ask for it */
    if (is_served(node.type) && !decode_record(zone, rr, &node))
        return "the record's data is not valid";
    node.name = arena_copy(&zone->arena, dns_name_span(&name));
    add_node(zone, node);
    for (struct span above = dns_name_parent(node.name); above.len > 0;
         above = dns_name_parent(above))
        add_node(zone, (struct node){.name = above});
    return NULL;
}

/* ldns counts lines unevenly, so count to the last text that it consumed. */
static unsigned line_before(struct span text, long position)
{
    struct span read = span_head(text, position > 0 ? (size_t)position : 0);
    unsigned line = 1;
    while (read.len > 0 && is_space(read.ptr[read.len - 1]))
        read.len--;
    for (size_t i = 0; i < read.len; i++)
        line += read.ptr[i] == '\n';
    return line;
}

/* Returns the cause of a failure, or NULL. */
static const char *read_records(struct dns_zone *zone, FILE *file)
{
    ldns_rdf *origin = ldns_dname_new_frm_str(".");
    ldns_rdf *previous = NULL;
    uint32_t ttl = DEFAULT_TTL;
    const char *cause = NULL;
    while (cause == NULL && !feof(file)) {
        ldns_rr *rr = NULL;
        const ldns_status status = ldns_rr_new_frm_fp(&rr, file, &ttl, &origin, &previous);
        if (status == LDNS_STATUS_OK)
            cause = add_record(zone, rr);
        else if (status == LDNS_STATUS_SYNTAX_INCLUDE)
            cause = "$INCLUDE is not supported; join the files";
        else if (status != LDNS_STATUS_SYNTAX_EMPTY && status != LDNS_STATUS_SYNTAX_TTL &&
                 status != LDNS_STATUS_SYNTAX_ORIGIN)
            cause = ldns_get_errorstr_by_id(status);
        ldns_rr_free(rr);
    }
    ldns_rdf_deep_free(origin);
    ldns_rdf_deep_free(previous);
    return cause;
}

static int compare_nodes(const void *left, const void *right)
{
    const struct node *a = left;
    const struct node *b = right;
    int order = span_compare(a->name, b->name);
    if (order == 0)
        order = (a->type < b->type) - (a->type > b->type);
    return order != 0 ? order : (a->order > b->order) - (a->order < b->order);
}

struct dns_zone *dns_zone_parse(const char *name, struct span text, struct strbuf *error)
{
    struct dns_zone *zone = calloc(1, sizeof *zone);
    FILE *file = zone != NULL ? fmemopen((void *)text.ptr, text.len, "r") : NULL;
    const char *cause = file != NULL ? read_records(zone, file) : "out of memory";
    if (cause == NULL && zone->arena.failed)
        cause = "out of memory";
    if (cause != NULL) {
        strbuf_addf(error, "%s:%u: %s", name, line_before(text, file != NULL ? ftell(file) : 0),
                    cause);
        dns_zone_free(zone);
        zone = NULL;
    } else if (zone->count > 0) {
        qsort(zone->nodes, zone->count, sizeof *zone->nodes, compare_nodes);
    }
    if (file != NULL)
        (void)fclose(file);
    return zone;
}

struct dns_zone *dns_zone_load(const char *path, struct strbuf *error)
{
    struct textfile_error failure;
    struct strbuf text = strbuf_growing(MAX_FILE_SIZE);
    struct dns_zone *zone = NULL;
    if (textfile_read(path, &text, &failure))
        zone = dns_zone_parse(path, strbuf_span(&text), error);
    else
        strbuf_addf(error, "%s: %s", path, failure.cause);
    strbuf_free(&text);
    return zone;
}

void dns_zone_free(struct dns_zone *zone)
{
    if (zone != NULL)
        arena_free(&zone->arena);
    free(zone);
}

/* The first node of that name, or NULL. */
static const struct node *find_name(const struct dns_zone *zone, struct span name)
{
    size_t low = 0;
    size_t high = zone->count;
    while (low < high) {
        const size_t middle = low + (high - low) / 2;
        if (span_compare(zone->nodes[middle].name, name) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low < zone->count && span_equal(zone->nodes[low].name, name) ? &zone->nodes[low] : NULL;
}

static const struct node *find_name_or_wildcard(const struct dns_zone *zone, struct span name)
{
    const struct node *node = find_name(zone, name);
    if (node != NULL)
        return node;
    do
        name = dns_name_parent(name);
    while (name.len > 0 && find_name(zone, name) == NULL);
    char storage[DNS_NAME_MAX + 3];
    struct strbuf wildcard = STRBUF_ON(storage);
    strbuf_adds(&wildcard, name.len > 0 ? "*." : "*");
    strbuf_add(&wildcard, name);
    return find_name(zone, strbuf_span(&wildcard));
}

struct collected {
    struct strbuf records;
    uint32_t ttl;
};

/* Collects the records of one name, and returns its CNAME if it has none of the type. */
static const struct node *collect(const struct dns_zone *zone, const struct node *first,
                                  enum dns_type type, struct collected *found)
{
    const struct node *alias = NULL;
    for (const struct node *node = first;
         node < zone->nodes + zone->count && node->type != 0 && span_equal(node->name, first->name);
         node++) {
        if (node->type == type)
            strbuf_add(&found->records, node->record);
        else if (node->type == DNS_CNAME)
            alias = node;
        else
            continue;
        found->ttl = node->ttl < found->ttl ? node->ttl : found->ttl;
    }
    return found->records.len == 0 ? alias : NULL;
}

struct dns_answer *dns_zone_answer(const struct dns_zone *zone, const struct dns_question *question)
{
    struct collected found = {strbuf_growing(MAX_FILE_SIZE), INT32_MAX};
    struct span name = question->name;
    for (unsigned cnames = 0; cnames <= DNS_MAX_CNAMES; cnames++) {
        const struct node *node = find_name_or_wildcard(zone, name);
        const struct node *alias =
            node != NULL ? collect(zone, node, question->type, &found) : NULL;
        if (alias != NULL) {
            struct span target = alias->record;
            dns_records_next(&target, &name);
            continue;
        }
        struct dns_answer *answer;
        if (found.records.overflow)
            answer = dns_answer_failure(DNS_OVERLOADED);
        else if (found.records.len > 0)
            answer = dns_answer_new(DNS_FOUND, found.ttl, strbuf_span(&found.records));
        else
            answer =
                dns_answer_new(node != NULL ? DNS_NO_DATA : DNS_NO_NAME, NEGATIVE_TTL, SPAN(""));
        strbuf_free(&found.records);
        return answer;
    }
    return dns_answer_failure(DNS_CNAME_LOOP);
}
