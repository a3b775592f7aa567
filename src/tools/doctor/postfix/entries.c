#include "tools/doctor/postfix/entries.h"

/* Postfix refuses a loop of variables, but postconf still prints it. */
enum { MAX_DEPTH = 8, MAX_ENTRIES = 10000 };

struct reader {
    const struct postconf *postconf;
    struct span service;
    struct span classes;
    struct entries entries;
};

/* Returns the name in $name, ${name} or $(name). For any other item, returns empty text. */
static struct span variable_of(struct span item)
{
    if (!span_take(&item, "$"))
        return SPAN("");
    if (!span_unwrap(&item, '{', '}'))
        span_unwrap(&item, '(', ')');
    return span_all(item, postconf_is_name_character) ? item : SPAN("");
}

/* A condition has the form ${name?text}, ${name:text} or ${{a} == {b}?text}. */
static bool has_condition(struct span item)
{
    while (span_has(item, '$')) {
        span_cut(&item, '$');
        if (!span_take(&item, "{") && !span_take(&item, "("))
            continue;
        item = span_skip(item, span_run(item, postconf_is_name_character));
        if (!span_starts(item, "}") && !span_starts(item, ")"))
            return true;
    }
    return false;
}

static void add_parameter(struct reader *reader, struct span name, const struct entry *outer);

static void add_entry(struct reader *reader, const struct entry *entry)
{
    struct entries *entries = &reader->entries;
    struct entry *all =
        arena_extend(reader->postconf->arena, entries->items, entries->count, sizeof *all);
    if (all == NULL)
        return;
    all[entries->count++] = *entry;
    entries->items = all;
    if (postconf_list_has(reader->classes, entry->text))
        add_parameter(reader, entry->text, entry);
}

static void add_item(struct reader *reader, struct entry entry)
{
    const struct span variable = variable_of(entry.written);
    if (variable.len > 0) {
        add_parameter(reader, variable, &entry);
        return;
    }
    const struct span expanded = postconf_expand(reader->postconf, reader->service, entry.written);
    const bool may_be_edited = entry.is_editable && !has_condition(entry.written);
    for (struct span rest = expanded; (entry.text = postconf_next_item(&rest)).len > 0;) {
        entry.is_editable = may_be_edited && entry.text.len == expanded.len;
        add_entry(reader, &entry);
    }
}

/* `outer` is the item that names the parameter, or NULL for the list itself. */
static void add_parameter(struct reader *reader, struct span name, const struct entry *outer)
{
    if ((outer != NULL && outer->depth == MAX_DEPTH) || reader->entries.count > MAX_ENTRIES)
        return;
    const char *parameter = arena_copy(reader->postconf->arena, name).ptr;
    const struct span value = postconf_written(reader->postconf, reader->service, parameter);
    struct span rest = value;
    for (struct span item; (item = postconf_next_item(&rest)).len > 0;) {
        const size_t start = (size_t)(item.ptr - value.ptr);
        const struct location location = {parameter, start, start + item.len};
        add_item(reader, (struct entry){.written = item,
                                        .location = location,
                                        .in_list = outer != NULL ? outer->in_list : location,
                                        .depth = outer != NULL ? outer->depth + 1 : 0,
                                        .is_editable = true});
    }
}

struct entries entries_read(const struct postconf *postconf, struct span service,
                            const char *parameter)
{
    struct reader reader = {postconf,
                            service,
                            postconf_value(postconf, service, RESTRICTION_CLASSES),
                            {.parameter = parameter,
                             .written_length = postconf_written(postconf, service, parameter).len}};
    add_parameter(&reader, span_of(parameter), NULL);
    return reader.entries;
}

static bool depends_on(const struct reader *reader, struct span name, const char *wanted,
                       unsigned depth)
{
    if (span_is(name, wanted))
        return true;
    const char *parameter = arena_copy(reader->postconf->arena, name).ptr;
    struct span rest = postconf_written(reader->postconf, reader->service, parameter);
    bool is_variable = false;
    while (depth < MAX_DEPTH && rest.len > 0) {
        const struct span word = span_head(rest, span_run(rest, postconf_is_name_character));
        if (word.len > 0 && (is_variable || postconf_list_has(reader->classes, word)) &&
            depends_on(reader, word, wanted, depth + 1))
            return true;
        is_variable = rest.ptr[0] == '$' || (is_variable && is_one_of(rest.ptr[0], "{("));
        rest = span_skip(rest, word.len > 0 ? word.len : 1);
    }
    return false;
}

bool entries_depend_on(const struct postconf *postconf, struct span service, const char *parameter,
                       const char *wanted)
{
    const struct reader reader = {.postconf = postconf,
                                  .service = service,
                                  .classes =
                                      postconf_value(postconf, service, RESTRICTION_CLASSES)};
    return depends_on(&reader, span_of(parameter), wanted, 0);
}
