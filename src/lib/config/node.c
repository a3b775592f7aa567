/* Reads values out of libconfig's tree, and writes the error messages about them. */
#include "lib/config/reader.h"

#include "lib/util/escape.h"
#include "lib/util/suggest.h"

enum { MAX_MESSAGE = 1024 };

struct span config_node_name(const config_setting_t *node)
{
    return span_of(config_setting_name(node));
}

unsigned config_node_line(const config_setting_t *node)
{
    return config_setting_source_line(node);
}

static void add_path(struct strbuf *out, const config_setting_t *node)
{
    if (config_setting_is_root(node))
        return;
    add_path(out, config_setting_parent(node));
    if (out->len > 0 && config_node_name(node).len > 0)
        strbuf_addc(out, '.');
    strbuf_add(out, config_node_name(node));
}

void config_node_error(struct reader *reader, const config_setting_t *node, const char *format, ...)
{
    char storage[MAX_MESSAGE];
    struct strbuf message = STRBUF_ON(storage);
    add_path(&message, node);
    strbuf_adds(&message, ": ");
    va_list args;
    va_start(args, format);
    strbuf_vaddf(&message, format, args);
    va_end(args);
    strbuf_mark_cut(&message);
    config_report_error(reader->report, config_node_line(node), "%s", storage);
}

static struct span raw_text(const config_setting_t *node)
{
    return span_of(config_setting_get_string(node));
}

bool config_node_is_string(const config_setting_t *node)
{
    return config_setting_type(node) == CONFIG_TYPE_STRING;
}

static const char *type_name(const config_setting_t *node)
{
    if (config_setting_is_aggregate(node))
        return config_setting_is_group(node) ? "a group" : "a list";
    if (config_setting_is_number(node))
        return config_setting_type(node) == CONFIG_TYPE_FLOAT ? "a fraction" : "a number";
    return config_setting_type(node) == CONFIG_TYPE_BOOL ? "true or false" : "a string in quotes";
}

void config_node_wrong_type(struct reader *reader, const config_setting_t *node, const char *wanted)
{
    config_node_error(reader, node, "found %s; write %s", type_name(node), wanted);
}

void config_add_choices(struct strbuf *out, struct span typed, const char *const *known,
                        size_t count)
{
    const char *nearest = suggest_among(typed, known, count);
    if (nearest != NULL) {
        strbuf_addf(out, "did you mean %s?", nearest);
        return;
    }
    for (size_t i = 0; i < count; i++) {
        if (i == 0)
            strbuf_adds(out, "use ");
        else
            strbuf_adds(out, i + 1 < count ? ", " : " or ");
        strbuf_adds(out, known[i]);
    }
}

void config_node_unknown(struct reader *reader, const config_setting_t *node, const char *what,
                         const char *const *known, size_t count)
{
    char storage[MAX_MESSAGE];
    struct strbuf choices = STRBUF_ON(storage);
    config_add_choices(&choices, config_node_name(node), known, count);
    config_node_error(reader, node, "unknown %s; %s", what, storage);
}

/* libconfig refuses a repeated name only if the case matches too, so this search ignores case. */
static const config_setting_t *earlier_duplicate(const config_setting_t *group, unsigned index)
{
    const struct span name = config_node_name(config_setting_get_elem(group, index));
    for (unsigned i = 0; i < index; i++)
        if (span_equal_nocase(config_node_name(config_setting_get_elem(group, i)), name))
            return config_setting_get_elem(group, i);
    return NULL;
}

const config_setting_t *config_node_next_member(struct reader *reader,
                                                const config_setting_t *group, unsigned *index)
{
    while (*index < (unsigned)config_setting_length(group)) {
        const config_setting_t *earlier = earlier_duplicate(group, *index);
        const config_setting_t *member = config_setting_get_elem(group, (*index)++);
        if (earlier == NULL)
            return member;
        config_node_error(reader, member, "duplicate of line %u; join the two",
                          config_node_line(earlier));
    }
    return NULL;
}

bool config_node_expect_group(struct reader *reader, const config_setting_t *node)
{
    if (!config_setting_is_group(node))
        config_node_wrong_type(reader, node, "a group, as in { NAME = VALUE; }");
    return config_setting_is_group(node);
}

bool config_node_read_flag(struct reader *reader, const config_setting_t *node, bool *flag)
{
    if (config_setting_type(node) != CONFIG_TYPE_BOOL) {
        config_node_wrong_type(reader, node, "true or false, without quotes");
        return false;
    }
    *flag = config_setting_get_bool(node) != 0;
    return true;
}

static bool is_not_control(char c)
{
    return !is_control(c);
}

bool config_node_read_string(struct reader *reader, const config_setting_t *node, const char **text)
{
    if (!config_node_is_string(node)) {
        config_node_wrong_type(reader, node, "a string in double quotes");
    } else if (!span_all(span_trim(raw_text(node)), is_not_control) ||
               span_has_any(raw_text(node), "\n\r\f")) {
        config_node_error(reader, node, "the string holds a control character; remove it");
    } else if (!utf8_valid(raw_text(node))) {
        config_node_error(reader, node, "\"%s\" is not UTF-8; save the file as UTF-8",
                          SHOWN(raw_text(node)));
    } else {
        *text = raw_text(node).ptr;
        return true;
    }
    return false;
}

bool config_node_read_word(struct reader *reader, const config_setting_t *node,
                           const char *const *words, size_t count, unsigned *index)
{
    char storage[MAX_MESSAGE];
    struct strbuf choices = STRBUF_ON(storage);
    const char *text;
    if (!config_node_read_string(reader, node, &text))
        return false;
    const int found = span_index_nocase(span_trim(span_of(text)), words, count);
    if (found >= 0) {
        *index = (unsigned)found;
        return true;
    }
    config_add_choices(&choices, span_of(text), words, count);
    config_node_error(reader, node, "\"%s\" is not known; %s", SHOWN(span_of(text)), storage);
    return false;
}
