/* Reads a file or the defaults by the settings table, and prints a configuration by that table. */
#include "lib/config/settings.h"

#include "lib/config/load.h"
#include "lib/config/syntax/migration.h"
#include "lib/config/syntax/syntax.h"
#include "lib/util/suggest.h"

#include <assert.h>

enum { MAX_PATH = 256 };

static struct span last_name(struct span path)
{
    return span_has(path, '.') ? span_skip(path, span_find_last(path, '.') + 1) : path;
}

/* Whether `path` names a group that contains the setting, at any depth. */
static bool is_in_group(const struct setting *setting, struct span path)
{
    const struct span setting_path = span_of(setting->path);
    return setting_path.len > path.len && setting_path.ptr[path.len] == '.' &&
           span_equal(span_head(setting_path, path.len), path);
}

static void report_unknown_setting(struct reader *reader, const config_setting_t *node,
                                   struct span group)
{
    const char *advice = config_migration_advice(config_node_name(node));
    if (advice != NULL) {
        config_node_error(reader, node, CONFIG_MIGRATION_CAUSE "; %s", advice);
        return;
    }
    /* Suggest the most similar name in this group, or else the same name in another group. */
    struct arena names = {0};
    struct suggestion nearby = {.typed = config_node_name(node)};
    const char *elsewhere = NULL;
    for (const struct setting *row = config_table; row < config_table + config_table_rows; row++) {
        struct span rest = span_skip(span_of(row->path), group.len > 0 ? group.len + 1 : 0);
        if (group.len == 0 || is_in_group(row, group))
            suggest_consider(&nearby, arena_copy(&names, span_cut(&rest, '.')).ptr);
        if (elsewhere == NULL &&
            span_equal_nocase(last_name(span_of(row->path)), config_node_name(node)))
            elsewhere = row->path;
    }
    if (nearby.best != NULL && (elsewhere == NULL || nearby.distance <= 1))
        config_node_error(reader, node, "unknown setting; did you mean %s?", nearby.best);
    else if (elsewhere != NULL)
        config_node_error(reader, node, "unknown setting here; did you mean %s?", elsewhere);
    else
        config_node_error(reader, node, "unknown setting; spfgate.conf(5) lists them all");
    arena_free(&names);
}

static void read_row(struct reader *reader, const config_setting_t *node, const struct setting *row)
{
    row->type->read(reader, node, row, (char *)reader->config + row->offset);
}

static void read_group(struct reader *reader, const config_setting_t *group,
                       struct span group_path);

static void read_member(struct reader *reader, const config_setting_t *node, struct span group_path)
{
    char storage[MAX_PATH];
    struct strbuf path = STRBUF_ON(storage);
    const struct span name = config_node_name(node);
    strbuf_add(&path, group_path);
    strbuf_adds(&path, group_path.len > 0 ? "." : "");
    if (span_index_nocase(name, spf_result_names, SPF_RESULT_COUNT) >= 0)
        strbuf_add_lower(&path, name);
    else
        strbuf_add(&path, name);
    for (size_t i = 0; i < config_table_rows; i++) {
        if (span_equal(span_of(config_table[i].path), strbuf_span(&path))) {
            const unsigned errors = reader->report->errors;
            read_row(reader, node, &config_table[i]);
            reader->lines[i] = config_node_line(node);
            reader->has_error[i] = reader->report->errors > errors;
            return;
        }
        if (is_in_group(&config_table[i], strbuf_span(&path))) {
            if (config_node_expect_group(reader, node))
                read_group(reader, node, strbuf_span(&path));
            return;
        }
    }
    report_unknown_setting(reader, node, group_path);
}

static void read_group(struct reader *reader, const config_setting_t *group, struct span group_path)
{
    const config_setting_t *member;
    for (unsigned i = 0; (member = config_node_next_member(reader, group, &i)) != NULL;)
        read_member(reader, member, group_path);
}

void config_table_read(struct reader *reader, struct span text)
{
    config_t tree;
    if (config_syntax_parse(text, &tree, reader->report))
        read_group(reader, config_root_setting(&tree), SPAN(""));
    config_destroy(&tree);
}

void config_table_read_defaults(struct reader *reader)
{
    char storage[2048];
    struct strbuf text = STRBUF_ON(storage);
    config_t tree;
    for (size_t i = 0; i < config_table_rows; i++)
        strbuf_addf(&text, "row%zu = %s;\n", i, config_table[i].default_text);
    if (config_syntax_parse(strbuf_span(&text), &tree, reader->report) && !text.overflow)
        for (size_t i = 0; i < config_table_rows; i++)
            read_row(reader, config_setting_get_elem(config_root_setting(&tree), (unsigned)i),
                     &config_table[i]);
    config_destroy(&tree);
}

static size_t row_of(const struct reader *reader, const void *field)
{
    size_t row = 0;
    while (row + 1 < config_table_rows &&
           (const char *)reader->config + config_table[row].offset != field)
        row++;
    assert((const char *)reader->config + config_table[row].offset == field);
    return row;
}

unsigned config_field_line(const struct reader *reader, const void *field)
{
    return reader->lines[row_of(reader, field)];
}

bool config_field_has_error(const struct reader *reader, const void *field)
{
    return reader->has_error[row_of(reader, field)];
}

static void show_value(struct strbuf *out, const struct config *config, const struct setting *row)
{
    row->type->show(out, row, (const char *)config + row->offset);
}

/*
 * Prints the settings of the group `group_path`, which start at `row`. Returns the first row after
 * the group.
 */
static const struct setting *show_group(struct strbuf *out, const struct config *config,
                                        const struct setting *row, struct span group_path,
                                        int indent)
{
    while (row < config_table + config_table_rows &&
           (group_path.len == 0 || is_in_group(row, group_path))) {
        const struct span path = span_of(row->path);
        struct span rest = span_skip(path, group_path.len > 0 ? group_path.len + 1 : 0);
        const struct span name = span_cut(&rest, '.');
        strbuf_addf(out, "%*s%.*s = ", indent, "", SPAN_ARG(name));
        if (rest.len == 0) {
            show_value(out, config, row++);
        } else {
            strbuf_adds(out, "{\n");
            row =
                show_group(out, config, row, span_head(path, path.len - rest.len - 1), indent + 2);
            strbuf_addf(out, "%*s}", indent, "");
        }
        strbuf_adds(out, ";\n");
    }
    return row;
}

void config_show(struct strbuf *out, const struct config *config)
{
    show_group(out, config, config_table, SPAN(""), 0);
}

void config_show_restart_settings(struct strbuf *out, const struct config *config)
{
    for (const struct setting *row = config_table; row < config_table + config_table_rows; row++) {
        if (!row->needs_restart)
            continue;
        strbuf_addf(out, "%s = ", row->path);
        show_value(out, config, row);
        strbuf_addc(out, '\n');
    }
}
