/* Reads and prints each type of value in the settings table. */
#include "lib/config/settings.h"

#include "lib/config/socket.h"
#include "lib/config/syntax/quote.h"
#include "lib/util/escape.h"

#include <math.h>

struct unit {
    const char *name;
    int64_t size;
};

/* The units of one kind of quantity. `units` is ordered from the largest to the smallest. */
struct scale {
    const struct unit *units;
    size_t count;
    int64_t default_unit; /* The unit of a number that is written without one. */
    const char *expected_form;
};

static const struct unit time_units[] = {{"w", 604800 * SECOND}, {"d", 86400 * SECOND},
                                         {"h", 3600 * SECOND},   {"m", 60 * SECOND},
                                         {"s", SECOND},          {"ms", MILLISECOND}};
static const struct unit size_units[] = {{"G", 1 << 30}, {"M", 1 << 20}, {"K", 1 << 10}, {"", 1}};

static const struct scale time_scale = {
    time_units, COUNT_OF(time_units), SECOND,
    "seconds, as in 20 or 0.5, or a string such as \"90s\" or \"1h\""};
static const struct scale size_scale = {size_units, COUNT_OF(size_units), 1,
                                        "bytes, or a string such as \"64M\""};

static bool is_decimal(char c)
{
    return is_digit(c) || c == '.';
}

static bool take_decimal(struct span *rest, double *value)
{
    struct span fraction = span_head(*rest, span_run(*rest, is_decimal));
    *rest = span_trim(span_skip(*rest, fraction.len));
    const struct span whole = span_cut(&fraction, '.');
    double weight = 1;
    *value = 0;
    for (size_t i = 0; i < whole.len; i++)
        *value = *value * 10 + (whole.ptr[i] - '0');
    for (size_t i = 0; i < fraction.len; i++) {
        weight /= 10;
        *value += (fraction.ptr[i] - '0') * weight;
    }
    return whole.len + fraction.len > 0 && span_all(fraction, is_digit);
}

static int64_t unit_size(const struct scale *scale, struct span name)
{
    /* A size may be written as "64M", "64MB" or "64MiB". */
    if (scale == &size_scale) {
        if (name.len == 3 && span_ends_nocase(name, "ib"))
            name.len -= 2;
        else if (span_ends_nocase(name, "b"))
            name.len -= 1;
    }
    for (size_t i = 0; i < scale->count; i++)
        if (span_is_nocase(name, scale->units[i].name))
            return scale->units[i].size;
    return 0;
}

/* Parses one number without a unit, or one or more numbers with units, as in "1h 30m". */
static bool parse_quantity(struct span rest, const struct scale *scale, double *total)
{
    bool first = true;
    *total = 0;
    for (rest = span_trim(rest); first || rest.len > 0; first = false) {
        double value;
        if (!take_decimal(&rest, &value))
            return false;
        const struct span name = span_head(rest, span_run(rest, is_alpha));
        rest = span_trim(span_skip(rest, name.len));
        int64_t size = 0;
        if (name.len > 0)
            size = unit_size(scale, name);
        else if (first && rest.len == 0)
            size = scale->default_unit;
        if (size == 0)
            return false;
        *total += value * (double)size;
    }
    return true;
}

static void add_quantity(struct strbuf *out, int64_t value, const struct scale *scale)
{
    const struct unit *unit = scale->units;
    while (value % unit->size != 0)
        unit++;
    strbuf_addf(out, "\"%lld%s\"", (long long)(value / unit->size), value > 0 ? unit->name : "");
}

/* The result is a whole number of the scale's smallest unit. */
static bool read_quantity(struct reader *reader, const config_setting_t *node,
                          const struct setting *setting, const struct scale *scale, int64_t *result)
{
    const int64_t smallest = scale->units[scale->count - 1].size;
    double value;
    if (config_setting_type(node) == CONFIG_TYPE_FLOAT) {
        value = config_setting_get_float(node) * (double)scale->default_unit;
    } else if (config_setting_is_number(node)) {
        value = (double)config_setting_get_int64(node) * (double)scale->default_unit;
    } else if (!config_node_is_string(node)) {
        config_node_wrong_type(reader, node, scale->expected_form);
        return false;
    } else if (!parse_quantity(span_of(config_setting_get_string(node)), scale, &value)) {
        config_node_error(reader, node, "cannot read \"%s\"; write %s",
                          SHOWN(span_of(config_setting_get_string(node))), scale->expected_form);
        return false;
    }
    if (value >= (double)setting->min && value <= (double)setting->max) {
        *result = llround(value / (double)smallest) * smallest;
        return true;
    }
    char storage[80];
    struct strbuf range = STRBUF_ON(storage);
    add_quantity(&range, setting->min, scale);
    strbuf_adds(&range, " to ");
    add_quantity(&range, setting->max, scale);
    config_node_error(reader, node, "out of range; use %s", storage);
    return false;
}

/* These macros start the definitions of the two functions in a struct value_type. */
#define DEFINE_READ_FUNCTION(name) \
    static void name(struct reader *reader, const config_setting_t *node, \
                     const struct setting *setting __attribute__((unused)), void *field)
#define DEFINE_SHOW_FUNCTION(name) \
    static void name(struct strbuf *out, const struct setting *setting __attribute__((unused)), \
                     const void *field)

DEFINE_READ_FUNCTION(read_duration)
{
    read_quantity(reader, node, setting, &time_scale, field);
}

DEFINE_SHOW_FUNCTION(show_duration)
{
    const usec_t duration = *(const usec_t *)field;
    if (duration < 60 * SECOND)
        strbuf_addf(out, "%g", clock_seconds(duration));
    else
        add_quantity(out, duration, &time_scale);
}

DEFINE_READ_FUNCTION(read_size)
{
    int64_t size;
    if (read_quantity(reader, node, setting, &size_scale, &size))
        *(size_t *)field = (size_t)size;
}

DEFINE_SHOW_FUNCTION(show_size)
{
    add_quantity(out, (int64_t) * (const size_t *)field, &size_scale);
}

DEFINE_READ_FUNCTION(read_number)
{
    char storage[80];
    struct strbuf expected_form = STRBUF_ON(storage);
    const long long number = config_setting_get_int64(node);
    strbuf_addf(&expected_form, "a whole number from %lld to %lld", (long long)setting->min,
                (long long)setting->max);
    if (config_setting_type(node) != CONFIG_TYPE_INT64)
        config_node_wrong_type(reader, node, storage);
    else if (number < setting->min || number > setting->max)
        config_node_error(reader, node, "%lld is out of range; use %s", number, storage);
    else
        *(unsigned *)field = (unsigned)number;
}

DEFINE_SHOW_FUNCTION(show_number)
{
    strbuf_add_number(out, *(const unsigned *)field);
}

DEFINE_READ_FUNCTION(read_mode)
{
    static const char expected_form[] = "three octal digits in quotes, as in \"0660\"";
    struct span digits = span_of(config_setting_get_string(node));
    if (!config_node_is_string(node)) {
        config_node_wrong_type(reader, node, expected_form);
        return;
    }
    if (digits.len == 4)
        span_take(&digits, "0");
    if (digits.len != 3 || !span_all(digits, is_digit) || span_has_any(digits, "89")) {
        config_node_error(reader, node, "not a file mode; write %s", expected_form);
        return;
    }
    *(unsigned *)field =
        (unsigned)((digits.ptr[0] - '0') << 6 | (digits.ptr[1] - '0') << 3 | (digits.ptr[2] - '0'));
}

DEFINE_SHOW_FUNCTION(show_mode)
{
    strbuf_addf(out, "\"%04o\"", *(const unsigned *)field);
}

DEFINE_READ_FUNCTION(read_flag_value)
{
    config_node_read_flag(reader, node, field);
}

DEFINE_SHOW_FUNCTION(show_flag)
{
    strbuf_adds(out, *(const bool *)field ? "true" : "false");
}

DEFINE_READ_FUNCTION(read_text)
{
    char storage[768];
    struct strbuf mistake = STRBUF_ON(storage);
    const char *written;
    if (!config_node_read_string(reader, node, &written))
        return;
    const struct span text = arena_copy(&reader->config->arena, span_trim(span_of(written)));
    if (text.len == 0 && setting->required)
        strbuf_addf(&mistake, "it may not be empty; leave it out to get %s", setting->default_text);
    if (text.len > 0 && setting->check != NULL)
        setting->check(text, &mistake);
    strbuf_mark_cut(&mistake);
    if (mistake.len > 0)
        config_node_error(reader, node, "%s", storage);
    else
        *(const char **)field = text.ptr;
}

DEFINE_SHOW_FUNCTION(show_text)
{
    config_show_string(out, span_of(*(const char *const *)field));
}

DEFINE_READ_FUNCTION(read_word_value)
{
    config_node_read_word(reader, node, setting->words, setting->word_count, field);
}

DEFINE_SHOW_FUNCTION(show_word)
{
    config_show_string(out, span_of(setting->words[*(const unsigned *)field]));
}

DEFINE_READ_FUNCTION(read_socket)
{
    const char *text;
    struct endpoint endpoint;
    if (!config_node_read_string(reader, node, &text))
        return;
    endpoint = (struct endpoint){0};
    const char *mistake = text[0] != '\0' ? config_socket_parse(&endpoint, span_of(text)) : NULL;
    if (mistake != NULL)
        config_node_error(reader, node, "\"%s\" %s", SHOWN(span_of(text)), mistake);
    else
        *(struct endpoint *)field = endpoint;
}

DEFINE_SHOW_FUNCTION(show_socket)
{
    char storage[160];
    struct strbuf spec = STRBUF_ON(storage);
    config_socket_format(&spec, field);
    config_show_string(out, strbuf_span(&spec));
}

DEFINE_READ_FUNCTION(read_list_value)
{
    config_list_read(reader, node, setting->list_kind, field);
}

DEFINE_SHOW_FUNCTION(show_list_value)
{
    config_list_show(out, field);
}

DEFINE_READ_FUNCTION(read_policy_value)
{
    config_policy_read(reader, node, field);
}

DEFINE_SHOW_FUNCTION(show_policy_value)
{
    config_policy_show(out, field, 0);
}

DEFINE_READ_FUNCTION(read_rules_value)
{
    config_rules_read(reader, node, field);
}

DEFINE_SHOW_FUNCTION(show_rules_value)
{
    config_rules_show(out, field);
}

const struct value_type config_flag_type = {read_flag_value, show_flag};
const struct value_type config_number_type = {read_number, show_number};
const struct value_type config_duration_type = {read_duration, show_duration};
const struct value_type config_size_type = {read_size, show_size};
const struct value_type config_mode_type = {read_mode, show_mode};
const struct value_type config_text_type = {read_text, show_text};
const struct value_type config_word_type = {read_word_value, show_word};
const struct value_type config_socket_type = {read_socket, show_socket};
const struct value_type config_list_type = {read_list_value, show_list_value};
const struct value_type config_policy_type = {read_policy_value, show_policy_value};
const struct value_type config_rules_type = {read_rules_value, show_rules_value};
