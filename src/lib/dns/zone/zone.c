#include "lib/dns/zone/zone.h"

#include "lib/dns/zone/zonefile.h"
#include "lib/util/arena.h"
#include "lib/util/textfile.h"

#include <stdlib.h>

enum {
    MAX_FILE_SIZE = 256 << 20,
    NEGATIVE_TTL = 300,
};

/* One record. A node of type 0 is no record, and only says that its name exists. */
struct node {
    struct span name;
    unsigned type;
    uint32_t ttl;
    size_t order;
    struct span data;   /* The record's data in wire form. */
    struct span record; /* The decoded record, as dns_records_add() frames it. */
};

struct dns_zone {
    struct arena arena;
    struct node *nodes; /* Sorted by name. */
    size_t count;
    bool has_dname;
    bool has_short_names; /* Some owner name has only one label, so it cannot be fully qualified. */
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

static const char *add_record(void *context, const struct zonefile_record *given)
{
    struct dns_zone *zone = context;
    struct node node = {
        .type = given->type, .ttl = given->ttl, .data = arena_copy(&zone->arena, given->data)};
    struct dns_name name;
    if (given->owner.len == 1 && given->data.len > 0)
        return "there is no telling which domain this is; put a line such as \"$ORIGIN "
               "example.com.\" first";
    if (!dns_name_from_wire(&name, given->owner))
        return NULL; /* No question can name this owner. */
    struct strbuf record = strbuf_growing((size_t)2 * UINT16_MAX);
    const bool is_valid =
        given->data.len == 0 ||
        dns_rdata_decode(given->data, given->data,
                         given->type == DNS_DNAME ? DNS_CNAME : given->type, &record);
    node.record = arena_copy(&zone->arena, strbuf_span(&record));
    zone->arena.failed |= record.overflow;
    strbuf_free(&record);
    node.name = arena_copy(&zone->arena, dns_name_span(&name));
    add_node(zone, node);
    zone->has_short_names |= !span_has(node.name, '.') && given->data.len > 0;
    zone->has_dname |= given->type == DNS_DNAME;
    for (struct span ancestor = dns_name_parent(node.name); ancestor.len > 0;
         ancestor = dns_name_parent(ancestor))
        add_node(zone, (struct node){.name = ancestor});
    return is_valid ? NULL : "the record's data is not valid for its type";
}

static int compare_name_and_type(const struct node *a, const struct node *b)
{
    const int order = span_compare(a->name, b->name);
    if (order != 0 || a->type == b->type)
        return order;
    /* Types descend, so that a name's records come before its node of type 0. */
    return a->type > b->type ? -1 : 1;
}

static int compare_in_file_order(const void *left, const void *right)
{
    const struct node *a = left;
    const struct node *b = right;
    const int order = compare_name_and_type(a, b);
    if (order != 0 || a->order == b->order)
        return order;
    return a->order < b->order ? -1 : 1;
}

static int compare_data(const void *left, const void *right)
{
    const struct node *a = left;
    const struct node *b = right;
    int order = compare_name_and_type(a, b);
    if (order == 0)
        order = span_compare(a->data, b->data);
    return order != 0 ? order : compare_in_file_order(a, b);
}

/* A repeated record counts once. The remaining records keep the order of the file. */
static void sort_nodes(struct dns_zone *zone)
{
    size_t kept = 0;
    qsort(zone->nodes, zone->count, sizeof *zone->nodes, compare_data);
    for (size_t i = 1; i < zone->count; i++)
        if (compare_name_and_type(&zone->nodes[kept], &zone->nodes[i]) != 0 ||
            !span_equal(zone->nodes[kept].data, zone->nodes[i].data))
            zone->nodes[++kept] = zone->nodes[i];
    zone->count = kept + 1;
    qsort(zone->nodes, zone->count, sizeof *zone->nodes, compare_in_file_order);
}

static struct dns_zone *parse_from(const char *name, struct span text, struct span origin,
                                   struct strbuf *error)
{
    struct dns_zone *zone = calloc(1, sizeof *zone);
    unsigned line = 0;
    const char *cause =
        zone != NULL ? zonefile_read(text, origin, add_record, zone, &line) : "out of memory";
    if (cause == NULL && zone->arena.failed)
        cause = "out of memory";
    if (cause != NULL) {
        strbuf_addf(error, "%s:%u: %s", name, line, cause);
        dns_zone_free(zone);
        return NULL;
    }
    if (zone->count > 0)
        sort_nodes(zone);
    return zone;
}

struct dns_zone *dns_zone_parse(const char *name, struct span text, struct span domain,
                                struct strbuf *error)
{
    const size_t before = error->len;
    struct dns_zone *zone = parse_from(name, text, SPAN(""), error);
    if (domain.len == 0 || (zone != NULL && !zone->has_short_names))
        return zone;
    dns_zone_free(zone);
    strbuf_rewind(error, before);
    return parse_from(name, text, domain, error);
}

struct dns_zone *dns_zone_load(const char *path, struct span domain, struct strbuf *error)
{
    struct textfile_error failure;
    struct strbuf text = strbuf_growing(MAX_FILE_SIZE);
    struct dns_zone *zone = NULL;
    if (textfile_read(path, &text, &failure))
        zone = dns_zone_parse(path, strbuf_span(&text), domain, error);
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

/* Returns the first node that has the name, or NULL. */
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

/*
 * If an ancestor of `name` has a DNAME, replaces that ancestor with the DNAME's target (RFC 6672).
 * Returns whether the name changed.
 */
static bool follow_dname(const struct dns_zone *zone, struct span *name, struct dns_name *storage)
{
    for (struct span ancestor = dns_name_parent(*name); zone->has_dname && ancestor.len > 0;
         ancestor = dns_name_parent(ancestor)) {
        for (const struct node *node = find_name(zone, ancestor);
             node != NULL && node < zone->nodes + zone->count && span_equal(node->name, ancestor);
             node++) {
            char text[2 * DNS_NAME_MAX + 1];
            struct strbuf renamed = STRBUF_ON(text);
            struct span record = node->record;
            struct span target;
            if (node->type != DNS_DNAME || !dns_records_next(&record, &target))
                continue;
            strbuf_add(&renamed, span_head(*name, name->len - ancestor.len));
            strbuf_add(&renamed, target);
            dns_name_set(storage, strbuf_span(&renamed));
            *name = dns_name_span(storage);
            return true;
        }
    }
    return false;
}

struct collected {
    struct strbuf records;
    uint32_t ttl;
};

/* Collects one name's records of `type`. If there are none, returns the name's CNAME or NULL. */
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
    struct dns_name renamed;
    for (unsigned cnames = 0; cnames <= DNS_MAX_CNAMES; cnames++) {
        if (follow_dname(zone, &name, &renamed))
            continue;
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
