/*
 * The cache of DNS answers that all threads share. The caller supplies the time. The cache owns a
 * copy of each answer. If memory runs out, an answer is not cached.
 *
 * A reader works between dns_cache_enter() and dns_cache_leave(), and holds one of several locks.
 * Reading a popular entry writes no shared memory, so readers do not slow each other. The functions
 * that are not for readers take all the locks, so a reader must not call them.
 *
 * An entry starts in a tier for new entries, and moves to the main tier only if it is used again. A
 * flood of names that are seen once therefore displaces only other new entries. An expired entry
 * stays while there is room.
 */
#ifndef SPFGATE_DNS_CACHE_H
#define SPFGATE_DNS_CACHE_H

#include "lib/dns/answer.h"
#include "lib/util/clock.h"

/* How long a failure is remembered. */
#define DNS_FAILURE_MEMORY (3 * SECOND)

struct dns_cache_options {
    size_t size; /* In bytes, including the bookkeeping. */
    usec_t min_ttl;
    usec_t max_ttl;
    usec_t max_negative_ttl;
    usec_t serve_stale;
};

struct dns_cache_stats {
    size_t entries;
    size_t bytes;
    size_t capacity;
    uint64_t hits;
    uint64_t misses;
    uint64_t evictions;
};

enum dns_freshness {
    CACHE_MISS,
    CACHE_FRESH,
    CACHE_REFRESH, /* Fresh, popular and about to expire. Ask again. Only one reader is told. */
    CACHE_STALE,   /* Expired. Ask again, and use the old answer if DNS fails. */
    CACHE_FAILING, /* Expired, and DNS has just failed. Use the old answer. */
    /* Too old to serve. Ask again. The old answer only hints at what to ask next. */
    CACHE_OUTDATED,
};

struct dns_cached {
    enum dns_freshness freshness;
    const struct dns_answer *answer; /* Borrowed until the reader leaves. NULL for a miss. */
    /* Some check has needed the answer, and has not merely asked ahead. */
    bool was_needed;
};

struct dns_cache;
struct dns_cache_reader;

/* The cache holds nothing until it is configured. Returns NULL if memory runs out. */
struct dns_cache *dns_cache_new(void);
void dns_cache_free(struct dns_cache *cache);
void dns_cache_configure(struct dns_cache *cache, const struct dns_cache_options *options);

struct dns_cache_reader *dns_cache_enter(struct dns_cache *cache);
/* Ends the reading, and adds `hits` and `misses` to the statistics. */
void dns_cache_leave(struct dns_cache_reader *reader, unsigned hits, unsigned misses);
/* Only a reader may call this. Unless `need` is DNS_HINT, the call counts as a use of the entry. */
struct dns_cached dns_cache_find(struct dns_cache *cache, const struct dns_question *question,
                                 uint64_t hash, enum dns_need need, usec_t now);
/*
 * Only a reader may call this. It notes that a check needed the answer to the question, although
 * the check got the answer from outside the cache.
 */
void dns_cache_mark_needed(struct dns_cache *cache, const struct dns_question *question,
                           uint64_t hash);

/*
 * Stores a copy of the answer in place of the earlier answer. A failure does not replace the
 * earlier answer, but is noted beside it.
 */
void dns_cache_store(struct dns_cache *cache, const struct dns_question *question,
                     const struct dns_answer *answer, usec_t now);
/*
 * Drops the entries for `domain` and for the names below it. An empty `domain` drops every entry.
 * Returns the number of entries dropped.
 */
size_t dns_cache_flush(struct dns_cache *cache, struct span domain);
struct dns_cache_stats dns_cache_stats(struct dns_cache *cache);

#endif
