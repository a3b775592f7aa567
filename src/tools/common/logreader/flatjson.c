#include "tools/common/logreader/flatjson.h"

#include "lib/util/escape.h"

/* Returns the length of the string that starts `text`, with its quotes, or 0 if there is none. */
static size_t string_length(struct span text)
{
    if (text.len == 0 || text.ptr[0] != '"')
        return 0;
    for (size_t i = 1; i < text.len; i += text.ptr[i] == '\\' ? 2 : 1)
        if (text.ptr[i] == '"')
            return i + 1;
    return 0;
}

static bool is_bare_character(char c)
{
    return is_alnum(c) || c == '-' || c == '+' || c == '.';
}

static size_t value_length(struct span text)
{
    if (text.len == 0)
        return 0;
    if (text.ptr[0] == '"')
        return string_length(text);
    if (text.ptr[0] != '[')
        return span_run(text, is_bare_character);
    for (size_t i = 1; i < text.len;) {
        if (text.ptr[i] == ']')
            return i + 1;
        const size_t string = string_length(span_skip(text, i));
        i += string > 0 ? string : 1;
    }
    return 0;
}

static char take_punctuation(struct span *rest)
{
    while (rest->len > 0 && is_space(rest->ptr[0]))
        *rest = span_skip(*rest, 1);
    if (rest->len == 0)
        return '\0';
    const char mark = rest->ptr[0];
    do
        *rest = span_skip(*rest, 1);
    while (rest->len > 0 && is_space(rest->ptr[0]));
    return mark;
}

enum flatjson_step flatjson_next(struct span *rest, struct span *key, struct span *value)
{
    const char mark = take_punctuation(rest);
    if (mark == '}' && rest->len == 0)
        return FLATJSON_END;
    *key = span_head(*rest, string_length(*rest));
    *rest = span_skip(*rest, key->len);
    if ((mark != '{' && mark != ',') || !span_unwrap(key, '"', '"') ||
        take_punctuation(rest) != ':')
        return FLATJSON_DAMAGED;
    *value = span_head(*rest, value_length(*rest));
    *rest = span_skip(*rest, value->len);
    return value->len > 0 ? FLATJSON_MEMBER : FLATJSON_DAMAGED;
}

static bool take_code_unit(struct span *rest, uint32_t *unit)
{
    if (!span_starts(*rest, "u") || rest->len < 5 ||
        !span_to_hex(span_head(span_skip(*rest, 1), 4), unit))
        return false;
    *rest = span_skip(*rest, 5);
    return true;
}

/* `rest` starts after the backslash. */
static void add_escape(struct strbuf *out, struct span *rest)
{
    uint32_t high;
    uint32_t low;
    if (!take_code_unit(rest, &high)) {
        const struct span letters = SPAN("bfnrt");
        const size_t index = span_find(letters, rest->ptr[0]);
        if (index < letters.len)
            strbuf_addc(out, "\b\f\n\r\t"[index]);
        else
            strbuf_addc(out, rest->ptr[0]);
        *rest = span_skip(*rest, 1);
        return;
    }
    struct span after = *rest;
    const bool is_high_surrogate = high >= 0xd800 && high <= 0xdbff;
    if (is_high_surrogate && span_take(&after, "\\") && take_code_unit(&after, &low)) {
        high = 0x10000 + ((high & 0x3ff) << 10) + (low & 0x3ff);
        *rest = after;
    }
    utf8_encode(out, high);
}

void flatjson_add_value(struct strbuf *out, struct span value)
{
    if (span_is(value, "null"))
        return;
    span_unwrap(&value, '"', '"');
    while (value.len > 0) {
        strbuf_add(out, span_cut(&value, '\\'));
        if (value.len > 0)
            add_escape(out, &value);
    }
}
