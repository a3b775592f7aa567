/*
 * The cache of DNS answers that all threads share. The caller supplies the time.
 *
 * Readers work between dns_cache_enter() and dns_cache_leave(). Each takes one of several locks
 * and, once an entry is warm, writes no shared memory, so readers do not slow each other. Every
 * other function takes all the locks, and must not be called by a reader.
 *
 * New entries start on probation and move on only if they are used again. A flood of names that
 * are seen once therefore displaces nothing but itself. An expired entry stays while there is room.
 */
#ifndef SPFGATE_DNS_CACHE_H
#define SPFGATE_DNS_CACHE_H

#include "lib/dns/answer.h"
#include "lib/util/clock.h"

/* How long a failure is remembered. */
#define DNS_FAILURE_MEMORY (3 * SECOND)

struct dns_cache_options {
    size_t size; /* bytes, bookkeeping included */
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
    CACHE_REFRESH,  /* fresh, popular and about to expire: ask again; only one reader is told */
    CACHE_STALE,    /* expired: ask, and use it if DNS fails */
    CACHE_FAILING,  /* expired, and DNS has just failed: use it */
    CACHE_OUTDATED, /* too old to serve: ask, and use it only as a hint of what to ask next */
};

struct dns_cached {
    enum dns_freshness freshness;
    const struct dns_answer *answer; /* borrowed until the reader leaves; NULL for a miss */
    bool was_needed;                 /* some check has needed this question, not just asked ahead */
};

struct dns_cache;
struct dns_cache_reader;

/* It holds nothing until it is configured. NULL without memory. */
struct dns_cache *dns_cache_new(void);
void dns_cache_free(struct dns_cache *cache);
void dns_cache_configure(struct dns_cache *cache, const struct dns_cache_options *options);

struct dns_cache_reader *dns_cache_enter(struct dns_cache *cache);
/* The counts go into the statistics. */
void dns_cache_leave(struct dns_cache_reader *reader, unsigned hits, unsigned misses);
/* For readers. Unless `need` is DNS_HINT, this counts as a use. */
struct dns_cached dns_cache_find(struct dns_cache *cache, const struct dns_question *question,
                                 uint64_t hash, enum dns_need need, usec_t now);
/* For readers: notes that a check has needed the question, whose answer it had from elsewhere. */
void dns_cache_mark_needed(struct dns_cache *cache, const struct dns_question *question,
                           uint64_t hash);

/* Keeps a copy in place of the earlier answer. A failure is noted beside the earlier answer. */
void dns_cache_store(struct dns_cache *cache, const struct dns_question *question,
                     const struct dns_answer *answer, usec_t now);
/* Drops `domain` and the names below it, or everything if it is empty. Returns the count. */
size_t dns_cache_flush(struct dns_cache *cache, struct span domain);
struct dns_cache_stats dns_cache_stats(struct dns_cache *cache);

#endif
