/*
 * Counts by key, in bounded memory however many keys there are. When the table is full, the half of
 * the keys that were seen least is forgotten. A key that keeps returning soon stays in the table,
 * but it has then lost its first few counts.
 *
 * Start with a zeroed tally, and set `row_size`, and `max_rows` for large rows. The tally owns its
 * rows and copies of their keys. If memory runs out, it sets `failed`. Only one thread at a time
 * may use a tally.
 */
#ifndef SPFGATE_TOOLS_LOG_TALLY_H
#define SPFGATE_TOOLS_LOG_TALLY_H

#include "lib/util/strbuf.h"

enum { TALLY_MAX_ROWS = 16384, TALLY_TEXT = 256 };

/* Every row starts with this struct. The caller's own fields follow it. */
struct tally_row {
    struct span key; /* The key, which is followed by a NUL. */
    uint64_t count;

    /* The rest is private. */
    struct tally_row *next;
    uint64_t hash;
    uint64_t weight;
};

struct tally {
    size_t row_size;
    size_t max_rows; /* At most TALLY_MAX_ROWS, which also applies if this is 0. */
    struct tally_row **rows;
    size_t count;
    bool has_forgotten;
    bool failed; /* Memory ran out. */

    /* The rest is private. */
    struct tally_row **buckets;
    uint8_t *forgotten; /* Roughly how often each key was seen before it was forgotten. */
};

/*
 * Counts the key, and returns its row. If the count is 1, the row is new and the caller's fields
 * are zero. The row is valid until the next call. Returns NULL if memory runs out.
 */
void *tally_add(struct tally *tally, struct span key);
/* Returns the key's row, or NULL if the key is not in the table. */
void *tally_find(const struct tally *tally, struct span key);
/* Sorts `rows` by count, highest first. */
void tally_sort(struct tally *tally);
void tally_free(struct tally *tally);

/* Copies hostile text into a field of a row, escaped so that it may be shown. */
void tally_keep_text(char kept[TALLY_TEXT], struct span text);

#endif
