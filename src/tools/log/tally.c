#include "tools/log/tally.h"

#include "lib/util/escape.h"
#include "lib/util/system.h"

#include <stdlib.h>
#include <string.h>

enum { BUCKETS = 2 * TALLY_MAX_ROWS, FORGOTTEN_SLOTS = 1 << 22 };

static struct tally_row *find(const struct tally *tally, struct span key, uint64_t hash)
{
    struct tally_row *row = tally->buckets != NULL ? tally->buckets[hash % BUCKETS] : NULL;
    while (row != NULL && (row->hash != hash || !span_equal(row->key, key)))
        row = row->next;
    return row;
}

static void link_row(struct tally *tally, struct tally_row *row)
{
    row->next = tally->buckets[row->hash % BUCKETS];
    tally->buckets[row->hash % BUCKETS] = row;
}

static uint8_t *forgotten_slot(const struct tally *tally, uint64_t hash)
{
    return &tally->forgotten[(hash >> 32) % FORGOTTEN_SLOTS];
}

static int by_weight(const void *a, const void *b)
{
    const uint64_t first = (*(struct tally_row *const *)a)->weight;
    const uint64_t second = (*(struct tally_row *const *)b)->weight;
    if (first == second)
        return 0;
    return first < second ? 1 : -1;
}

static size_t max_rows_of(const struct tally *tally)
{
    return tally->max_rows > 0 ? tally->max_rows : TALLY_MAX_ROWS;
}

static void forget_half(struct tally *tally)
{
    qsort(tally->rows, tally->count, sizeof(struct tally_row *), by_weight);
    while (tally->count > max_rows_of(tally) / 2) {
        struct tally_row *row = tally->rows[--tally->count];
        *forgotten_slot(tally, row->hash) =
            (uint8_t)(row->weight < UINT8_MAX ? row->weight : UINT8_MAX);
        free(row);
    }
    memset(tally->buckets, 0, BUCKETS * sizeof(struct tally_row *));
    for (size_t i = 0; i < tally->count; i++)
        link_row(tally, tally->rows[i]);
    tally->has_forgotten = true;
}

static struct tally_row *insert(struct tally *tally, struct span key, uint64_t hash)
{
    if (tally->rows == NULL && !tally->failed) {
        tally->rows = calloc(TALLY_MAX_ROWS, sizeof(struct tally_row *));
        tally->buckets = calloc(BUCKETS, sizeof(struct tally_row *));
        tally->forgotten = calloc(FORGOTTEN_SLOTS, 1);
    }
    tally->failed |= tally->rows == NULL || tally->buckets == NULL || tally->forgotten == NULL;
    struct tally_row *row = tally->failed ? NULL : calloc(1, tally->row_size + key.len + 1);
    if (row == NULL) {
        tally->failed = true;
        return NULL;
    }
    if (tally->count == max_rows_of(tally))
        forget_half(tally);
    char *name = (char *)row + tally->row_size;
    if (key.len > 0)
        memcpy(name, key.ptr, key.len);
    *row = (struct tally_row){.key = {name, key.len}, .hash = hash};
    row->weight = tally->has_forgotten ? *forgotten_slot(tally, hash) : 0;
    link_row(tally, row);
    return tally->rows[tally->count++] = row;
}

void *tally_add(struct tally *tally, struct span key)
{
    const uint64_t hash = system_hash(key);
    struct tally_row *row = find(tally, key, hash);
    if (row == NULL && (row = insert(tally, key, hash)) == NULL)
        return NULL;
    row->count++;
    row->weight++;
    return row;
}

void *tally_find(const struct tally *tally, struct span key)
{
    return find(tally, key, system_hash(key));
}

static int by_count(const void *a, const void *b)
{
    const struct tally_row *first = *(struct tally_row *const *)a;
    const struct tally_row *second = *(struct tally_row *const *)b;
    if (first->count != second->count)
        return first->count < second->count ? 1 : -1;
    return span_compare(first->key, second->key);
}

void tally_sort(struct tally *tally)
{
    if (tally->count > 0)
        qsort(tally->rows, tally->count, sizeof(struct tally_row *), by_count);
}

void tally_free(struct tally *tally)
{
    while (tally->count > 0)
        free(tally->rows[--tally->count]);
    free(tally->rows);
    free(tally->buckets);
    free(tally->forgotten);
}

void tally_keep_text(char kept[TALLY_TEXT], struct span text)
{
    escape_into(kept, TALLY_TEXT, text);
}
