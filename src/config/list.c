#include "config/list.h"

#include <stdlib.h>

/* An address that is longer is in no list. */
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

bool config_list_has_item(const struct list *list, struct span item)
{
    return list->count > 0 &&
           bsearch(&item, list->items, list->count, sizeof item, compare_items) != NULL;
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

bool config_list_covers(const struct list *list, const struct list *part, enum list_kind kind)
{
    for (size_t i = 0; i < part->count; i++)
        if (!covers_item(list, part->items[i], kind))
            return false;
    return ipset_covers(&list->networks, &part->networks);
}
