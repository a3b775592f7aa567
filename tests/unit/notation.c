#include "notation.h"

#include "unit.h"
#include "world.h"

static const char *lasting_copy(struct span text)
{
    struct strbuf out = strbuf_growing(text.len);
    strbuf_add(&out, text);
    const char *copy = repeated(strbuf_text(&out), "", 0, "");
    strbuf_free(&out);
    return copy;
}

const char *expanded(const char *text)
{
    const char *result = "";
    for (struct span rest = span_of(text); rest.len > 0;) {
        const struct span before = span_cut(&rest, '*');
        const struct span digits = span_head(rest, span_run(rest, is_digit));
        const char *last = lasting_copy(span_skip(before, before.len - 1));
        uint64_t count = 1;
        ck_assert(digits.len == 0 || (span_to_number(digits, 1 << 20, &count) && count > 0));
        result = repeated(repeated(result, "", 0, lasting_copy(before)), last, count - 1, "");
        rest = span_skip(rest, digits.len);
    }
    return result;
}

const char *word_after(const char *words, const char *label)
{
    for (struct span rest = span_of(words); rest.len > 0;) {
        struct span word = span_word(&rest);
        if (span_take(&word, label))
            return lasting_copy(word);
    }
    return NULL;
}

static const char *find_macro(void *words, const char *name)
{
    return word_after(words, repeated(name, "", 0, "="));
}

struct envelope envelope_from(struct arena *arena, const char *words)
{
    struct span rest = span_of(expanded(words));
    const struct span sender = span_word(&rest);
    const char *client = word_after(rest.ptr, "client=");
    const char *receiver = word_after(rest.ptr, "receiver=");
    struct envelope envelope = {
        .client_name = span_of(word_after(rest.ptr, "name=")),
        .helo = span_of(word_after(rest.ptr, "helo=")),
        .sender = mailbox_parse(arena, sender, NULL),
        .receiver = span_of(receiver != NULL ? receiver : "mx.test"),
        .authenticated = word_after(rest.ptr, "auth") != NULL,
    };
    if (!ip_parse(span_of(client != NULL ? client : "192.0.2.1"), &envelope.client))
        envelope.client = (struct ip){.family = IP_NONE};
    if (word_after(rest.ptr, "relayed") != NULL)
        envelope.relay = ip_of("203.0.113.25");
    if (word_after(rest.ptr, "{") != NULL)
        envelope.macros = (struct mta_macros){find_macro, (char *)rest.ptr};
    return envelope;
}
