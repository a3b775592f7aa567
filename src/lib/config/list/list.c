#include "lib/config/list/list.h"

#include <stdlib.h>

/* A mail address that is longer than this limit cannot be an entry of any list. */
enum { MAX_ADDRESS = 1024 };

const char *const config_dmarc_names[] = {"none", "quarantine", "reject", "absent"};

static int compare_items(const void *a, const void *b)
{
    return span_compare(*(const struct span *)a, *(const struct span *)b);
}

static bool list_is_sorted(enum list_kind kind)
{
    return kind == LIST_HOSTS || kind == LIST_SENDERS || kind == LIST_RECIPIENTS;
}

void config_list_seal(struct list *list, enum list_kind kind)
{
    ipset_seal(&list->networks);
    if (list_is_sorted(kind) && list->count > 0)
        qsort(list->items, list->count, sizeof *list->items, compare_items);
}

bool config_list_may_be_long(enum list_kind kind)
{
    return kind == LIST_NETWORKS || list_is_sorted(kind);
}

bool config_list_is_empty(const struct list *list)
{
    bool empty = list->count + list->networks.count == 0;
    for (size_t i = 0; empty && i < list->file_count; i++)
        empty = config_list_is_empty(list->files[i]);
    return empty;
}

static bool has_range(const struct list *list, struct ip_range range)
{
    bool found = ipset_covers(&list->networks, &(struct ipset){&range, 1});
    for (size_t i = 0; !found && i < list->file_count; i++)
        found = has_range(list->files[i], range);
    return found;
}

bool config_list_has_ip(const struct list *list, const struct ip *ip)
{
    return has_range(list, (struct ip_range){*ip, *ip});
}

bool config_list_has_whole_family(const struct list *list)
{
    bool found = ipset_has_some_whole_family(&list->networks);
    for (size_t i = 0; !found && i < list->file_count; i++)
        found = config_list_has_whole_family(list->files[i]);
    return found;
}

bool config_list_has_item(const struct list *list, struct span item)
{
    bool found = list->count > 0 &&
                 bsearch(&item, list->items, list->count, sizeof item, compare_items) != NULL;
    for (size_t i = 0; !found && i < list->file_count; i++)
        found = config_list_has_item(list->files[i], item);
    return found;
}

bool config_list_has_host(const struct list *list, struct span name)
{
    while (name.len > 0) {
        if (config_list_has_item(list, name))
            return true;
        name = span_skip(name, 1);
        name = span_skip(name, span_find(name, '.'));
    }
    return false;
}

bool config_list_has_address(const struct list *list, struct span local_part, struct span domain)
{
    char storage[MAX_ADDRESS];
    struct strbuf key = STRBUF_ON(storage);
    strbuf_add_lower(&key, local_part);
    strbuf_addc(&key, '@');
    if (!key.overflow && config_list_has_item(list, strbuf_span(&key)))
        return true;
    strbuf_add(&key, domain);
    return (!key.overflow && config_list_has_item(list, strbuf_span(&key))) ||
           config_list_has_host(list, domain);
}

bool config_list_has_word(const struct list *list, struct span word)
{
    for (size_t i = 0; i < list->count; i++)
        if (span_equal(list->items[i], word))
            return true;
    return false;
}

static bool covers_item(const struct list *list, struct span item, enum list_kind kind)
{
    const size_t at = span_find_last(item, '@');
    if (!list_is_sorted(kind))
        return config_list_has_word(list, item);
    return at < item.len
               ? config_list_has_address(list, span_head(item, at), span_skip(item, at + 1))
               : config_list_has_host(list, item);
}

static bool names_file(const struct list *list, const struct list *file)
{
    for (size_t i = 0; i < list->file_count; i++)
        if (list->files[i] == file)
            return true;
    return false;
}

bool config_list_covers(const struct list *list, const struct list *part, enum list_kind kind)
{
    bool covers = true;
    for (size_t i = 0; covers && i < part->count; i++)
        covers = covers_item(list, part->items[i], kind);
    for (size_t i = 0; covers && i < part->networks.count; i++)
        covers = has_range(list, part->networks.ranges[i]);
    for (size_t i = 0; covers && i < part->file_count; i++)
        covers = names_file(list, part->files[i]) || config_list_covers(list, part->files[i], kind);
    return covers;
}
