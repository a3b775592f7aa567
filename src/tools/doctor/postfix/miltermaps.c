#include "tools/doctor/postfix/miltermaps.h"

#include "lib/util/escape.h"
#include "lib/util/textfile.h"

enum { MAX_TABLE = 16 << 20 };

/* The first line that matches a client decides. */
struct reader {
    const struct smtpd *smtpd;
    const struct entry *table;
    struct ipset ours; /* The clients of the lines so far that name our milter. */
    struct miltermaps maps;
};

static bool names_us(const struct smtpd *smtpd, struct span milters)
{
    for (struct span entry; (entry = postconf_next_item(&milters)).len > 0;)
        if (smtpd_reach(smtpd, entry, &smtpd->doctor->config->socket) != SMTPD_ELSEWHERE)
            return true;
    return false;
}

static void note_unreadable(struct reader *reader)
{
    if (reader->maps.gap == NULL)
        reader->maps.gap =
            DOCTOR_TEXT(reader->smtpd->doctor,
                        "doctor cannot tell which clients get spfgate from %s in " MILTER_MAPS,
                        SHOWN(reader->table->text));
}

static void add_line(struct reader *reader, struct span clients, struct span milters)
{
    struct doctor *doctor = reader->smtpd->doctor;
    struct ip_network network;
    /* In a cidr table, "if" and "!" change what other text means. */
    if (!ip_parse_network(clients, &network)) {
        note_unreadable(reader);
        return;
    }
    struct ip_range range = {ip_network_first(&network), ip_network_last(&network)};
    const struct list one = {.networks = {&range, 1}};
    if (ipset_covers(&reader->ours, &one.networks))
        return;
    if (names_us(reader->smtpd, milters))
        ipset_merge(&reader->ours, &doctor->arena, &one.networks, NULL);
    else if (network.prefix == 0)
        reader->maps.bypass = reader->table;
    else if (reader->maps.gap == NULL &&
             !(ip_is_internal(&range.first) && ip_is_internal(&range.last)) &&
             !config_list_covers(&doctor->config->trusted_networks, &one, LIST_NETWORKS))
        reader->maps.gap = DOCTOR_TEXT(
            doctor, MILTER_MAPS " does not give spfgate to the clients in %s", SHOWN(clients));
}

/* A cidr table has {{KEY VALUE}, ...}, and an inline table has {KEY=VALUE, {KEY = VALUE}, ...}. */
static void add_braced_lines(struct reader *reader, struct span lines, bool is_cidr)
{
    for (struct span line; (line = postconf_next_item(&lines)).len > 0;) {
        span_unwrap(&line, '{', '}');
        const struct span key = is_cidr ? span_word(&line) : span_cut(&line, '=');
        add_line(reader, span_trim(key), line);
    }
}

static void add_file(struct reader *reader, struct span path)
{
    struct arena *arena = &reader->smtpd->doctor->arena;
    struct strbuf text = strbuf_growing(MAX_TABLE);
    struct textfile_error error;
    struct span key = SPAN("");
    struct span milters = SPAN("");
    const bool is_read = textfile_read(arena_copy(arena, path).ptr, &text, &error);
    if (!is_read)
        note_unreadable(reader);
    for (struct span rest = is_read ? strbuf_span(&text) : SPAN(""); rest.len > 0;) {
        struct span line = span_cut(&rest, '\n');
        if (span_trim(line).len == 0 || span_starts(span_trim(line), "#"))
            continue;
        /* A line that starts with a blank continues the one before it. */
        if (is_space(line.ptr[0])) {
            milters = arena_join(arena, milters, line, SPAN(""));
            continue;
        }
        if (key.len > 0)
            add_line(reader, key, milters);
        key = span_word(&line);
        milters = line;
    }
    if (key.len > 0)
        add_line(reader, key, milters);
    strbuf_free(&text);
}

static void add_table(struct reader *reader)
{
    static const char *const with_source[] = {"cidr", "texthash", "hash", "btree", "lmdb", "cdb"};
    struct span name = reader->table->text;
    const struct span type = span_cut(&name, ':');
    const bool is_braced = span_unwrap(&name, '{', '}');
    if (span_is(type, "static")) {
        add_line(reader, SPAN("0.0.0.0/0"), name);
        add_line(reader, SPAN("::/0"), name);
    } else if (is_braced && (span_is(type, "cidr") || span_is(type, "inline"))) {
        add_braced_lines(reader, name, span_is(type, "cidr"));
    } else if (span_index_nocase(type, with_source, COUNT_OF(with_source)) >= 0) {
        add_file(reader, name);
    } else {
        note_unreadable(reader);
    }
}

struct miltermaps miltermaps_read(const struct smtpd *smtpd)
{
    const struct entries tables =
        entries_read(&smtpd->postfix->postconf, smtpd->service, MILTER_MAPS);
    struct reader reader = {.smtpd = smtpd};
    for (size_t i = 0; i < tables.count && reader.maps.bypass == NULL; i++) {
        reader.table = &tables.items[i];
        add_table(&reader);
    }
    reader.maps.gives_us_ipv4 = ipset_has_whole_family(&reader.ours, IP_V4);
    reader.maps.gives_us_ipv6 = ipset_has_whole_family(&reader.ours, IP_V6);
    return reader.maps;
}
