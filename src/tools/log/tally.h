/*
 * Counts by key, in bounded memory however many keys there are. When the table is full, the half
 * that was seen least is forgotten. A key that keeps returning soon stays, but has then lost its
 * first few counts. Start zeroed, with `row_size` set. One thread at a time.
 */
#ifndef SPFGATE_TOOLS_LOG_TALLY_H
#define SPFGATE_TOOLS_LOG_TALLY_H

#include "lib/util/strbuf.h"

enum { TALLY_MAX_ROWS = 16384, TALLY_TEXT = 256 };

/* The start of a row; the owner's fields follow it. */
struct tally_row {
    struct span key; /* it ends in NUL */
    uint64_t count;

    /* The rest is private. */
    struct tally_row *next;
    uint64_t hash;
    uint64_t weight;
};

struct tally {
    size_t row_size;
    struct tally_row **rows;
    size_t count;
    bool has_forgotten;
    bool failed; /* for want of memory */

    /* The rest is private. */
    struct tally_row **buckets;
    uint8_t *forgotten; /* roughly how often each key was seen before it was forgotten */
};

/* Counts the key. Returns its row, which is new and zeroed if the count is 1, and valid until the
 * next call. NULL without memory. */
void *tally_add(struct tally *tally, struct span key);
/* NULL if the key is not there. */
const void *tally_find(const struct tally *tally, struct span key);
/* Puts `rows` in falling order of their counts. */
void tally_sort(struct tally *tally);
void tally_free(struct tally *tally);

/* Keeps hostile text in a row, fit to be shown. */
void tally_keep_text(char kept[TALLY_TEXT], struct span text);

#endif
