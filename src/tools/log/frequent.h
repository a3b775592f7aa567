/*
 * Two small counters of fixed size, for the rows of a tally. Start with zeroed memory. The counters
 * copy what they keep, own no memory, and cannot fail. Only one thread at a time may change one.
 */
#ifndef SPFGATE_TOOLS_LOG_FREQUENT_H
#define SPFGATE_TOOLS_LOG_FREQUENT_H

#include "lib/util/strbuf.h"

enum { FREQUENT_TEXT = 88, FREQUENT_MAX_SLOTS = 64, DISTINCT_MAX = 100 };

/*
 * An array of these slots keeps the values that occur most often. When all slots are taken, a new
 * value replaces one that has occurred only once. A count is therefore never too high.
 */
struct frequent {
    uint64_t count;           /* 0 if the slot is free. */
    char text[FREQUENT_TEXT]; /* The value, which is hostile text. */
};

/*
 * `serial` is the number of values that were added before. A value is left out if it is empty, has
 * a NUL, or is too long for a slot.
 */
void frequent_add(struct frequent *slots, size_t size, struct span value, uint64_t serial);
/* Points `sorted` at the slots in use, the highest count first. Returns how many there are. */
size_t frequent_sort(const struct frequent *slots, size_t size, const struct frequent **sorted);
/* Returns the value with the highest count, or empty text. */
const char *frequent_first(const struct frequent *slots, size_t size);
/* Adds the first three values with their counts, as "a (5), b (2) and others", in escaped form. */
void frequent_describe(struct strbuf *out, const struct frequent *slots, size_t size,
                       uint64_t total);

/* Counts different values, up to DISTINCT_MAX. */
struct distinct {
    unsigned count;
    uint32_t hashes[DISTINCT_MAX];
};

void distinct_add(struct distinct *distinct, struct span value);
/* Adds "1 day", "5 days" or "100 or more days". */
void distinct_describe(struct strbuf *out, unsigned count, const char *one, const char *several);

#endif
