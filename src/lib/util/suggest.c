#include "lib/util/suggest.h"

enum { LONGEST_WORD = 48 };

static size_t smaller(size_t a, size_t b)
{
    return a < b ? a : b;
}

/* Counts insertions, deletions, changes and swaps of neighbours. */
static size_t edit_distance(struct span a, struct span b)
{
    size_t table[LONGEST_WORD + 1][LONGEST_WORD + 1];
    for (size_t i = 0; i <= a.len; i++) {
        for (size_t j = 0; j <= b.len; j++) {
            if (i == 0 || j == 0) {
                table[i][j] = i + j;
                continue;
            }
            const size_t change = to_lower(a.ptr[i - 1]) == to_lower(b.ptr[j - 1]) ? 0 : 1;
            table[i][j] = smaller(smaller(table[i - 1][j], table[i][j - 1]) + 1,
                                  table[i - 1][j - 1] + change);
            if (i > 1 && j > 1 && a.ptr[i - 1] == b.ptr[j - 2] && a.ptr[i - 2] == b.ptr[j - 1])
                table[i][j] = smaller(table[i][j], table[i - 2][j - 2] + 1);
        }
    }
    return table[a.len][b.len];
}

void suggest_consider(struct suggestion *suggestion, const char *candidate)
{
    const struct span typed = suggestion->typed;
    const struct span word = span_of(candidate);
    if (typed.len > LONGEST_WORD || word.len > LONGEST_WORD)
        return;
    const size_t distance = edit_distance(typed, word);
    const size_t shorter = smaller(typed.len, word.len);
    const bool same_start =
        shorter >= 3 && span_equal_nocase(span_head(typed, shorter), span_head(word, shorter));
    if (distance > 1 + shorter / 4 && !same_start)
        return;
    if (suggestion->best == NULL || distance < suggestion->distance) {
        suggestion->best = candidate;
        suggestion->distance = distance;
    }
}

const char *suggest_among(struct span typed, const char *const *words, size_t count)
{
    struct suggestion suggestion = {.typed = typed};
    for (size_t i = 0; i < count; i++)
        suggest_consider(&suggestion, words[i]);
    return suggestion.best;
}
