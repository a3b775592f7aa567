#include "tools/log/frequent.h"

#include "lib/util/escape.h"
#include "lib/util/system.h"

#include <string.h>

enum { DESCRIBED_VALUES = 3 };

void frequent_add(struct frequent *slots, size_t size, struct span value, uint64_t serial)
{
    struct frequent *chosen = NULL;
    if (value.len == 0 || value.len >= FREQUENT_TEXT || span_has(value, '\0'))
        return;
    for (size_t i = 0; i < size && chosen == NULL; i++) {
        if (slots[i].count == 0) {
            chosen = &slots[i];
        } else if (memcmp(slots[i].text, value.ptr, value.len) == 0 &&
                   slots[i].text[value.len] == '\0') {
            slots[i].count++;
            return;
        }
    }
    /* The search starts at a new place each time, so that a new value has time to occur again. */
    for (size_t i = 0; i < size && chosen == NULL; i++)
        if (slots[(serial + i) % size].count == 1)
            chosen = &slots[(serial + i) % size];
    if (chosen == NULL)
        return;
    chosen->count = 1;
    memcpy(chosen->text, value.ptr, value.len);
    chosen->text[value.len] = '\0';
}

static bool comes_before(const struct frequent *a, const struct frequent *b)
{
    return a->count != b->count ? a->count > b->count : strcmp(a->text, b->text) < 0;
}

size_t frequent_sort(const struct frequent *slots, size_t size, const struct frequent **sorted)
{
    size_t used = 0;
    for (; used < size && slots[used].count > 0; used++) {
        size_t place = used;
        for (; place > 0 && comes_before(&slots[used], sorted[place - 1]); place--)
            sorted[place] = sorted[place - 1];
        sorted[place] = &slots[used];
    }
    return used;
}

const char *frequent_first(const struct frequent *slots, size_t size)
{
    const struct frequent *sorted[FREQUENT_MAX_SLOTS];
    return frequent_sort(slots, size, sorted) > 0 ? sorted[0]->text : "";
}

void frequent_describe(struct strbuf *out, const struct frequent *slots, size_t size,
                       uint64_t total)
{
    const struct frequent *sorted[FREQUENT_MAX_SLOTS];
    const size_t used = frequent_sort(slots, size, sorted);
    uint64_t described = 0;
    for (size_t i = 0; i < used && i < DESCRIBED_VALUES; i++) {
        strbuf_addf(out, "%s%s", i > 0 ? ", " : "", SHOWN(span_of(sorted[i]->text)));
        if (sorted[i]->count < total)
            strbuf_addf(out, " (%ju)", (uintmax_t)sorted[i]->count);
        described += sorted[i]->count;
    }
    if (used > 0 && described < total)
        strbuf_adds(out, " and others");
}

void distinct_add(struct distinct *distinct, struct span value)
{
    if (distinct->count == DISTINCT_MAX)
        return;
    const uint32_t hash = (uint32_t)system_hash(value);
    for (unsigned i = 0; i < distinct->count; i++)
        if (distinct->hashes[i] == hash)
            return;
    distinct->hashes[distinct->count++] = hash;
}

void distinct_describe(struct strbuf *out, unsigned count, const char *one, const char *several)
{
    strbuf_addf(out, "%u%s %s", count, count == DISTINCT_MAX ? " or more" : "",
                count == 1 ? one : several);
}
