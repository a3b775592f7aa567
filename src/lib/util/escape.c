#include "lib/util/escape.h"

static void add_hex(struct strbuf *out, char c)
{
    static const char digits[] = "0123456789abcdef";
    const char escaped[] = {'\\', 'x', digits[(unsigned char)c >> 4], digits[c & 0xf]};
    strbuf_add(out, (struct span){escaped, sizeof escaped});
}

void escape_add(struct strbuf *out, struct span text, const char *also)
{
    while (text.len > 0 && !out->overflow) {
        size_t plain = 0;
        while (plain < text.len && is_printable(text.ptr[plain]) &&
               !is_one_of(text.ptr[plain], also))
            plain++;
        strbuf_add(out, span_head(text, plain));
        if (plain < text.len)
            add_hex(out, text.ptr[plain]);
        text = span_skip(text, plain + 1);
    }
}

void escape_add_cut(struct strbuf *out, struct span text, const char *also, size_t max)
{
    const size_t start = out->len;
    escape_add(out, span_head(text, max + 1), also);
    if (out->len - start > max) {
        strbuf_rewind(out, start + max - 3);
        strbuf_adds(out, "...");
    }
}

const char *escape_into(char *storage, size_t size, struct span text)
{
    struct strbuf out = strbuf_new(storage, size, size - 1);
    escape_add(&out, text, "");
    strbuf_mark_cut(&out);
    return storage;
}

size_t utf8_decode(struct span text, uint32_t *code_point)
{
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    if (text.len == 0)
        return 0;
    const unsigned char first = (unsigned char)text.ptr[0];
    *code_point = first;
    if (first < 0x80)
        return 1;
    size_t len = 2;
    if (first >= 0xf0)
        len = 4;
    else if (first >= 0xe0)
        len = 3;
    if (first < 0xc0 || first > 0xf4 || len > text.len)
        return 0;
    uint32_t value = first & (0x7fU >> len);
    for (size_t i = 1; i < len; i++) {
        if (((unsigned char)text.ptr[i] & 0xc0) != 0x80)
            return 0;
        value = value << 6 | ((unsigned char)text.ptr[i] & 0x3fU);
    }
    if (value < smallest[len] || value > 0x10ffff || (value >= 0xd800 && value <= 0xdfff))
        return 0;
    *code_point = value;
    return len;
}

void utf8_encode(struct strbuf *out, uint32_t code_point)
{
    static const uint32_t lead[] = {0, 0xc0, 0xe0, 0xf0};
    int continuation_bytes = 0;
    if (code_point >= 0x10000)
        continuation_bytes = 3;
    else if (code_point >= 0x800)
        continuation_bytes = 2;
    else if (code_point >= 0x80)
        continuation_bytes = 1;
    strbuf_addc(out, (char)(lead[continuation_bytes] | code_point >> (6 * continuation_bytes)));
    while (continuation_bytes-- > 0)
        strbuf_addc(out, (char)(0x80 | (code_point >> (6 * continuation_bytes) & 0x3f)));
}

bool utf8_valid(struct span text)
{
    uint32_t code_point;
    size_t len;
    while ((len = utf8_decode(text, &code_point)) > 0)
        text = span_skip(text, len);
    return text.len == 0;
}

void escape_add_utf8(struct strbuf *out, struct span text)
{
    while (text.len > 0) {
        uint32_t code_point = 0;
        size_t len = utf8_decode(text, &code_point);
        if (len > 0 && code_point >= ' ' && (code_point < 0x7f || code_point >= 0xa0)) {
            strbuf_add(out, span_head(text, len));
        } else {
            add_hex(out, text.ptr[0]);
            len = 1;
        }
        text = span_skip(text, len);
    }
}

static int add_dumped(const char *text, size_t len, void *out)
{
    strbuf_add(out, (struct span){text, len});
    return 0;
}

bool escape_add_json(struct strbuf *out, const json_t *value, size_t flags)
{
    flags |= JSON_ENSURE_ASCII | JSON_REAL_PRECISION(15);
    return json_dump_callback(value, add_dumped, out, flags) == 0 && !out->overflow;
}

json_t *escape_json(struct span text)
{
    char storage[512];
    struct strbuf safe = strbuf_new(storage, sizeof storage, text.len * 4);
    escape_add_utf8(&safe, text);
    json_t *string = safe.overflow ? NULL : json_stringn(safe.data, safe.len);
    strbuf_free(&safe);
    return string;
}
