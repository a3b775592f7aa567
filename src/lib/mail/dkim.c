#include "lib/mail/dkim.h"

/* RFC 6376 and its extensions define fewer than 20 tags. The bound keeps the search for a duplicate
 * cheap. */
enum { MAX_TAGS = 64 };

struct tag_list {
    size_t count;
    struct span names[MAX_TAGS];
    struct span values[MAX_TAGS];
};

/* Returns NULL if the list lacks the tag. */
static const struct span *find_value(const struct tag_list *list, struct span name)
{
    for (size_t i = 0; i < list->count; i++)
        if (span_equal(list->names[i], name))
            return &list->values[i];
    return NULL;
}

static bool is_name_character(char c)
{
    return is_alnum(c) || c == '_';
}

static bool is_tag_name(struct span name)
{
    return span_run(name, is_alpha) > 0 && span_all(name, is_name_character);
}

/* RFC 6376 section 3.2: NAME=VALUE; NAME=VALUE, with an optional last ";". No name comes twice. */
static bool parse_tags(struct span text, struct tag_list *list)
{
    for (text = span_trim(text); text.len > 0; list->count++) {
        struct span value = span_cut(&text, ';');
        const bool has_value = span_has(value, '=');
        const struct span name = span_trim(span_cut(&value, '='));
        if (!has_value || !is_tag_name(name) || find_value(list, name) != NULL ||
            list->count == MAX_TAGS)
            return false;
        list->names[list->count] = name;
        list->values[list->count] = span_trim(value);
    }
    return true;
}

/* RFC 6376 section 3.5. */
static bool has_required_tags(const struct tag_list *list)
{
    static const char *const required[] = {"v", "a", "b", "bh", "d", "s", "h"};
    for (size_t i = 0; i < COUNT_OF(required); i++) {
        const struct span *value = find_value(list, span_of(required[i]));
        if (value == NULL || value->len == 0)
            return false;
    }
    return span_is(*find_value(list, SPAN("v")), "1");
}

bool dkim_covers_subject(struct span tags)
{
    struct tag_list list = {0};
    if (!parse_tags(tags, &list) || !has_required_tags(&list))
        return false;
    for (struct span names = *find_value(&list, SPAN("h")); names.len > 0;)
        if (span_is_nocase(span_trim(span_cut(&names, ':')), "Subject"))
            return true;
    return false;
}
