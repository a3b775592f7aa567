/* Reads lists: their entries, and the files that they name. */
#include "lib/config/reader.h"

#include "lib/config/list/listline.h"
#include "lib/config/syntax/quote.h"
#include "lib/dns/name.h"
#include "lib/util/escape.h"
#include "lib/util/system.h"
#include "lib/util/textfile.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_LIST_FILE = 64 << 20, MAX_ENTRY = 512, MAX_MACROS = 100 };

struct list_builder {
    struct reader *reader;
    const config_setting_t *node;
    struct list *list;
    enum list_kind kind;
    /* The networks of the "!" entries so far. They are left out of the entries that follow. */
    struct ipset *excluded;
    bool is_access_key;
};

/*
 * Each normalize function writes the entry's normal form to `out`. It returns what is wrong with
 * the entry, or NULL.
 */

static const char *normalize_domain(struct span entry, struct strbuf *out)
{
    struct dns_name name;
    struct ip address;
    if (span_starts(entry, "*"))
        return "is not a domain name; write .example.org for every name below example.org";
    if (ip_parse(entry, &address))
        return "is an address, not a name; addresses go in a client condition";
    if (!dns_name_set_idn(&name, entry) && name.out_of_memory)
        return "cannot be converted: out of memory";
    if (!dns_name_is_plain(dns_name_span(&name)))
        return "is not a domain name; write one such as example.org";
    strbuf_add(out, dns_name_span(&name));
    return NULL;
}

static const char *normalize_host(struct span entry, struct strbuf *out)
{
    if (span_take(&entry, "."))
        strbuf_addc(out, '.');
    return normalize_domain(entry, out);
}

static const char *normalize_address(struct span entry, enum list_kind kind, struct strbuf *out)
{
    if (span_unwrap(&entry, '<', '>') && entry.len == 0) {
        strbuf_adds(out, "<>");
        return kind == LIST_SENDERS ? NULL : "is the null sender, which is no recipient; remove it";
    }
    span_take_nocase(&entry, "mailto:");
    span_take(&entry, "@");
    const size_t at = span_find_last(entry, '@');
    if (at == entry.len)
        return normalize_host(entry, out);
    struct span local_part = span_head(entry, at);
    const struct span domain = span_skip(entry, at + 1);
    if (span_is(local_part, "*") || local_part.len == 0)
        return "is not an address; write example.org for every address there";
    if (!span_unwrap(&local_part, '"', '"') && span_has_any(local_part, " \t,;<>@\""))
        return "is not one address; write user@example.org, user@, example.org or .example.org";
    strbuf_add_lower(out, local_part);
    strbuf_addc(out, '@');
    return domain.len > 0 ? normalize_domain(domain, out) : NULL;
}

static const char *normalize_macro(struct span entry, struct strbuf *out)
{
    const bool has_value = span_has(entry, '=');
    struct span name = span_trim(span_cut(&entry, '='));
    if ((!span_unwrap(&name, '{', '}') && name.len != 1) || !dns_name_is_plain(name))
        return "is not a macro test; write {name} or {name}=value";
    strbuf_addf(out, "{%.*s}%s", SPAN_ARG(name), has_value ? "=" : "");
    strbuf_add(out, span_trim(entry));
    return NULL;
}

static const char *normalize(const struct list_builder *builder, struct span entry,
                             struct strbuf *out)
{
    const size_t count = builder->list->count;
    struct endpoint server;
    switch (builder->kind) {
    case LIST_HOSTS:
        return normalize_host(entry, out);
    case LIST_DOMAINS:
        return count == LIST_MAX_DOMAINS
                   ? "is past the limit of 100 domains, each of which costs a check"
                   : normalize_domain(entry, out);
    case LIST_MACROS:
        return count == MAX_MACROS ? "is past the limit of 100 macro tests"
                                   : normalize_macro(entry, out);
    case LIST_DMARC:
        strbuf_add_lower(out, entry);
        return span_index_nocase(entry, config_dmarc_names, DMARC_COUNT) < 0
                   ? "is not a DMARC policy; use none, quarantine, reject or absent"
                   : NULL;
    case LIST_SERVERS:
        strbuf_add(out, entry);
        if (count == DNS_MAX_SERVERS)
            return "is past the limit of 8 name servers";
        return endpoint_parse(&server, entry, DNS_PORT)
                   ? NULL
                   : "is not a name server's address; write ADDR, ADDR:PORT or [V6]:PORT";
    default:
        return normalize_address(entry, builder->kind, out);
    }
}

static const char *add_network(const struct list_builder *builder, struct span entry)
{
    struct arena *arena = &builder->reader->config->arena;
    const bool excludes = span_take(&entry, "!");
    struct ip_network network;
    struct ip_range range;
    if (!config_line_parse_range(entry, builder->is_access_key, &range, &network))
        return span_has(entry, '/') && !is_digit(entry.ptr[entry.len - 1])
                   ? "is no network; for a file or a Postfix table, write file:PATH"
                   : "is not an address or network; write one such as 192.0.2.0/24 or "
                     "2001:db8::/32";
    if (network.address.family != IP_NONE && !ip_equal(&range.first, &network.address))
        config_report_warning(builder->reader->report, config_node_line(builder->node),
                              "%s has host bits set, and stands for all of %s/%u", SHOWN(entry),
                              IP_TEXT(&range.first), network.prefix);
    for (size_t i = 0; excludes && i < builder->list->networks.count; i++)
        if (ipset_covers(&(struct ipset){&builder->list->networks.ranges[i], 1},
                         &(struct ipset){&range, 1}))
            return "comes after a network that holds it, and so excludes nothing; move it up";
    if (excludes)
        ipset_merge(builder->excluded, arena, &(struct ipset){&range, 1}, NULL);
    else
        ipset_add_range(&builder->list->networks, arena, range, builder->excluded);
    return NULL;
}

static void warn_of_odd_address(const struct list_builder *builder, struct span item)
{
    if (!span_has_any(item, ".@<"))
        config_report_warning(builder->reader->report, config_node_line(builder->node),
                              "\"%s\" is read as a domain; for the local part, write \"%s@\"",
                              SHOWN(item), SHOWN(item));
    if (span_has(item, ':'))
        config_report_warning(
            builder->reader->report, config_node_line(builder->node),
            "the text before the colon in \"%s\" is read as part of the address; remove it",
            SHOWN(item));
    if (span_has(item, '*'))
        config_report_warning(builder->reader->report, config_node_line(builder->node),
                              "the * in \"%s\" is no wildcard; list the addresses, or their domain",
                              SHOWN(item));
}

static void add_entry(const struct list_builder *builder, struct span entry)
{
    char storage[MAX_ENTRY];
    struct strbuf item = STRBUF_ON(storage);
    const char *mistake;
    if (!utf8_valid(entry))
        mistake = "is not UTF-8; save the file as UTF-8";
    else if (builder->kind == LIST_NETWORKS)
        mistake = add_network(builder, entry);
    else
        mistake = normalize(builder, entry, &item);
    if (mistake == NULL && (builder->kind == LIST_SENDERS || builder->kind == LIST_RECIPIENTS))
        warn_of_odd_address(builder, strbuf_span(&item));
    if (mistake != NULL || item.overflow)
        config_node_error(builder->reader, builder->node, "\"%s\" %s", SHOWN(entry),
                          mistake != NULL ? mistake : "is too long");
    else if (item.len > 0)
        arena_append_copy(&builder->reader->config->arena, &builder->list->items,
                          &builder->list->count, strbuf_span(&item));
}

static void add_line(const struct list_builder *builder, struct span line)
{
    struct list_builder line_builder = *builder;
    struct span entry;
    if (builder->kind == LIST_MACROS || !utf8_valid(line)) {
        add_entry(builder, textfile_unquote(line));
        return;
    }
    const char *mistake = NULL;
    if (config_list_may_be_long(builder->kind) || builder->kind == LIST_DOMAINS)
        mistake =
            config_line_prepare(&line, builder->kind == LIST_NETWORKS, &line_builder.is_access_key);
    if (mistake != NULL)
        config_node_error(builder->reader, builder->node, "\"%s\" %s", SHOWN(line), mistake);
    while (mistake == NULL && textfile_next_field(&line, &entry))
        if ((entry = textfile_unquote(entry)).len > 0)
            add_entry(&line_builder, entry);
}

static void add_file(const struct list_builder *builder, const char *path)
{
    struct config_report *report = builder->reader->report;
    struct textfile_error error;
    struct strbuf text = strbuf_growing(MAX_LIST_FILE);
    if (textfile_read(path, &text, &error)) {
        report->list_file = path;
        report->list_line = 0;
        for (struct span rest = strbuf_span(&text); rest.len > 0;) {
            const struct span entry = config_line_content(span_cut(&rest, '\n'));
            report->list_line++;
            if (entry.len > 0)
                add_line(builder, entry);
        }
    } else if (error.line > 0) {
        report->list_file = path;
        report->list_line = error.line;
        config_node_error(builder->reader, builder->node, "%s", error.cause);
    } else {
        config_node_error(builder->reader, builder->node, "%s: %s", path, error.cause);
    }
    report->list_file = NULL;
    strbuf_free(&text);
}

struct shared_file {
    struct shared_file *next;
    const char *path;
    enum list_kind kind;
    struct list entries;
};

/* Reads the file only if no list of this kind has named it before. */
static void add_shared_file(const struct list_builder *builder, const char *path)
{
    struct reader *reader = builder->reader;
    struct arena *arena = &reader->config->arena;
    struct list *list = builder->list;
    struct shared_file *file = reader->shared_files;
    while (file != NULL && (file->kind != builder->kind || strcmp(file->path, path) != 0))
        file = file->next;
    if (file == NULL && (file = arena_alloc(arena, sizeof *file)) != NULL) {
        *file =
            (struct shared_file){.next = reader->shared_files, .path = path, .kind = builder->kind};
        reader->shared_files = file;
        const struct list_builder file_builder = {.reader = reader,
                                                  .node = builder->node,
                                                  .list = &file->entries,
                                                  .kind = builder->kind,
                                                  .excluded = &(struct ipset){0}};
        add_file(&file_builder, path);
        config_list_seal(&file->entries, builder->kind);
    }
    const struct list **files =
        arena_extend(arena, list->files, list->file_count, sizeof(const struct list *));
    if (file != NULL && files != NULL) {
        files[list->file_count++] = &file->entries;
        list->files = files;
    }
}

/*
 * Returns the entry "file:PATH". A relative path is resolved from the directory of the
 * configuration file.
 */
static struct span absolute_file_entry(struct reader *reader, struct span path)
{
    struct arena *arena = &reader->config->arena;
    const struct span config_directory = system_directory_of(span_of(reader->report->file));
    if (span_starts(path, "/"))
        return span_of(arena_printf(arena, "file:%.*s", SPAN_ARG(path)));
    char *directory = realpath(arena_copy(arena, config_directory).ptr, NULL);
    arena->failed |= directory == NULL && errno == ENOMEM;
    const char *entry =
        arena_printf(arena, "file:%s/%.*s", directory != NULL ? directory : ".", SPAN_ARG(path));
    free(directory);
    return span_of(entry);
}

static void read_element(struct list_builder builder, const config_setting_t *node)
{
    const char *text;
    builder.node = node;
    if (!config_node_read_string(builder.reader, node, &text))
        return;
    struct span entry = textfile_trim(span_of(text));
    if (entry.len == 0)
        return;
    if (span_take_nocase(&entry, "file:")) {
        entry = absolute_file_entry(builder.reader, span_trim(entry));
        const char *path = span_skip(entry, SPAN("file:").len).ptr;
        /* An earlier "!" entry applies to the file too, so this list needs its own copy. */
        const bool is_shared =
            config_list_may_be_long(builder.kind) && builder.excluded->count == 0;
        if (is_shared)
            add_shared_file(&builder, path);
        else
            add_file(&builder, path);
    } else {
        add_line(&builder, entry);
    }
    arena_append_copy(&builder.reader->config->arena, &builder.list->written,
                      &builder.list->written_count, entry);
}

void config_list_read(struct reader *reader, const config_setting_t *node, enum list_kind kind,
                      struct list *list)
{
    const struct list_builder builder = {
        .reader = reader, .list = list, .kind = kind, .excluded = &(struct ipset){0}};
    *list = (struct list){0};
    if (config_setting_is_list(node)) {
        for (int i = 0; i < config_setting_length(node); i++)
            read_element(builder, config_setting_get_elem(node, (unsigned)i));
    } else {
        read_element(builder, node);
    }
    config_list_seal(list, kind);
}

void config_list_show(struct strbuf *out, const struct list *list)
{
    strbuf_addc(out, '[');
    for (size_t i = 0; i < list->written_count; i++) {
        strbuf_adds(out, i > 0 ? ", " : "");
        config_show_string(out, list->written[i]);
    }
    strbuf_addc(out, ']');
}
