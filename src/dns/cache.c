#include "dns/cache.h"

#include <assert.h>
#include <stdalign.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>

enum {
    READER_LOCKS = 16,
    CACHE_LINE = 64,
    FIRST_BUCKETS = 64,
    POPULAR = 3,          /* uses; they are counted no further */
    PROBATION_SHARE = 10, /* a tenth of the bytes */
    REFRESH_SHARE = 10,   /* the last tenth of a lifetime */
    MALLOC_OVERHEAD = 24,
};

enum tier { PROBATION, PROVEN, TIER_COUNT };

struct entry {
    struct entry *next_in_bucket;
    TAILQ_ENTRY(entry) queue;
    struct dns_answer *answer;
    uint64_t hash;
    usec_t expires;
    usec_t refresh_at;
    usec_t failing_until;
    atomic_uchar uses;
    atomic_bool refreshing;
    uint8_t tier;
    uint8_t type;
    uint8_t name_len;
    char name[];
};

struct dns_cache_reader {
    alignas(2 * CACHE_LINE) pthread_mutex_t lock;
    uint64_t hits;
    uint64_t misses;
};

struct dns_cache {
    struct dns_cache_reader readers[READER_LOCKS];
    struct dns_cache_options options;
    struct entry **buckets;
    size_t bucket_count; /* a power of two */
    size_t entries;
    uint64_t evictions;
    size_t bytes[TIER_COUNT];
    TAILQ_HEAD(, entry) queues[TIER_COUNT]; /* oldest first */
};

static void lock_all(struct dns_cache *cache)
{
    for (size_t i = 0; i < READER_LOCKS; i++)
        pthread_mutex_lock(&cache->readers[i].lock);
}

static void unlock_all(struct dns_cache *cache)
{
    for (size_t i = READER_LOCKS; i > 0; i--)
        pthread_mutex_unlock(&cache->readers[i - 1].lock);
}

struct dns_cache *dns_cache_new(void)
{
    struct dns_cache *cache = aligned_alloc(alignof(struct dns_cache), sizeof *cache);
    struct entry **buckets = calloc(FIRST_BUCKETS, sizeof(struct entry *));
    if (cache == NULL || buckets == NULL) {
        free(cache);
        free(buckets);
        return NULL;
    }
    *cache = (struct dns_cache){.buckets = buckets, .bucket_count = FIRST_BUCKETS};
    for (size_t i = 0; i < READER_LOCKS; i++)
        pthread_mutex_init(&cache->readers[i].lock, NULL);
    TAILQ_INIT(&cache->queues[PROBATION]);
    TAILQ_INIT(&cache->queues[PROVEN]);
    return cache;
}

void dns_cache_free(struct dns_cache *cache)
{
    if (cache == NULL)
        return;
    dns_cache_flush(cache, SPAN(""));
    for (size_t i = 0; i < READER_LOCKS; i++)
        pthread_mutex_destroy(&cache->readers[i].lock);
    free(cache->buckets);
    free(cache);
}

struct dns_cache_reader *dns_cache_enter(struct dns_cache *cache)
{
    static atomic_uint threads_seen;
    static _Thread_local unsigned thread_number;
    if (thread_number == 0)
        thread_number = atomic_fetch_add(&threads_seen, 1) + 1;
    struct dns_cache_reader *reader = &cache->readers[thread_number % READER_LOCKS];
    pthread_mutex_lock(&reader->lock);
    return reader;
}

void dns_cache_leave(struct dns_cache_reader *reader, unsigned hits, unsigned misses)
{
    reader->hits += hits;
    reader->misses += misses;
    pthread_mutex_unlock(&reader->lock);
}

static struct span name_of(const struct entry *entry)
{
    return (struct span){entry->name, entry->name_len};
}

static struct entry **bucket_of(const struct dns_cache *cache, uint64_t hash)
{
    return &cache->buckets[hash & (cache->bucket_count - 1)];
}

static struct entry *find_entry(const struct dns_cache *cache, const struct dns_question *question,
                                uint64_t hash)
{
    struct entry *entry = *bucket_of(cache, hash);
    while (entry != NULL && (entry->hash != hash || entry->type != question->type ||
                             !span_equal(name_of(entry), question->name)))
        entry = entry->next_in_bucket;
    return entry;
}

static bool may_serve(const struct dns_cache *cache, const struct entry *entry, usec_t now)
{
    return now < entry->expires + (dns_failed(entry->answer) ? 0 : cache->options.serve_stale);
}

enum dns_freshness dns_cache_find(struct dns_cache *cache, const struct dns_question *question,
                                  uint64_t hash, usec_t now, struct dns_answer **answer)
{
    struct entry *entry = find_entry(cache, question, hash);
    if (entry == NULL || !may_serve(cache, entry, now))
        return CACHE_MISS;
    *answer = entry->answer;
    const unsigned char uses = atomic_load_explicit(&entry->uses, memory_order_relaxed);
    if (uses < POPULAR)
        atomic_store_explicit(&entry->uses, (unsigned char)(uses + 1), memory_order_relaxed);
    if (now >= entry->expires)
        return now < entry->failing_until ? CACHE_FAILING : CACHE_STALE;
    if (now >= entry->refresh_at && uses + 1 >= POPULAR &&
        !atomic_exchange(&entry->refreshing, true))
        return CACHE_REFRESH;
    return CACHE_FRESH;
}

static size_t cost_of(const struct entry *entry)
{
    const struct dns_answer *answer = entry->answer;
    const size_t blocks = 1U + !dns_failed(answer) + (answer->parsed != NULL);
    return sizeof *entry + entry->name_len + dns_answer_size(answer) + blocks * MALLOC_OVERHEAD;
}

static size_t total_bytes(const struct dns_cache *cache)
{
    return cache->bytes[PROBATION] + cache->bytes[PROVEN] +
           cache->bucket_count * sizeof(struct entry *);
}

static void enqueue(struct dns_cache *cache, struct entry *entry, enum tier tier)
{
    entry->tier = (uint8_t)tier;
    cache->bytes[tier] += cost_of(entry);
    TAILQ_INSERT_TAIL(&cache->queues[tier], entry, queue);
}

static void dequeue(struct dns_cache *cache, struct entry *entry)
{
    assert(cache->bytes[entry->tier] >= cost_of(entry));
    cache->bytes[entry->tier] -= cost_of(entry);
    TAILQ_REMOVE(&cache->queues[entry->tier], entry, queue);
}

static void link_entry(struct dns_cache *cache, struct entry *entry)
{
    struct entry **bucket = bucket_of(cache, entry->hash);
    entry->next_in_bucket = *bucket;
    *bucket = entry;
}

static void remove_entry(struct dns_cache *cache, struct entry *entry)
{
    struct entry **link = bucket_of(cache, entry->hash);
    while (*link != entry)
        link = &(*link)->next_in_bucket;
    *link = entry->next_in_bucket;
    dequeue(cache, entry);
    cache->entries--;
    dns_answer_release(entry->answer);
    free(entry);
}

/* Without memory the table stays as it is. */
static void resize_table(struct dns_cache *cache, size_t bucket_count)
{
    struct entry **buckets = calloc(bucket_count, sizeof(struct entry *));
    if (buckets == NULL)
        return;
    free(cache->buckets);
    cache->buckets = buckets;
    cache->bucket_count = bucket_count;
    for (size_t tier = 0; tier < TIER_COUNT; tier++)
        for (struct entry *entry = TAILQ_FIRST(&cache->queues[tier]); entry != NULL;
             entry = TAILQ_NEXT(entry, queue))
            link_entry(cache, entry);
}

static void shrink_to_fit(struct dns_cache *cache)
{
    while (cache->entries > 0 && total_bytes(cache) > cache->options.size) {
        const bool from_probation = cache->bytes[PROVEN] == 0 ||
                                    cache->bytes[PROBATION] > cache->options.size / PROBATION_SHARE;
        struct entry *oldest = TAILQ_FIRST(&cache->queues[from_probation ? PROBATION : PROVEN]);
        /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): it does not see TAILQ_REMOVE move the head */
        if (oldest->uses == 0) {
            remove_entry(cache, oldest);
            cache->evictions++;
        } else {
            oldest->uses--;
            dequeue(cache, oldest);
            enqueue(cache, oldest, PROVEN);
        }
    }
}

void dns_cache_configure(struct dns_cache *cache, const struct dns_cache_options *options)
{
    lock_all(cache);
    cache->options = *options;
    size_t bucket_count = cache->bucket_count;
    while (bucket_count > FIRST_BUCKETS && bucket_count * sizeof(struct entry) > options->size)
        bucket_count /= 2;
    if (bucket_count < cache->bucket_count)
        resize_table(cache, bucket_count);
    shrink_to_fit(cache);
    unlock_all(cache);
}

static usec_t lifetime_of(const struct dns_cache_options *options, const struct dns_answer *answer)
{
    if (dns_failed(answer))
        return DNS_FAILURE_MEMORY;
    usec_t lifetime = answer->ttl * SECOND;
    if (lifetime < options->min_ttl)
        lifetime = options->min_ttl;
    if (answer->status != DNS_FOUND)
        lifetime = clock_min(lifetime, options->max_negative_ttl);
    return clock_min(lifetime, options->max_ttl);
}

/* `entry` is new, and the cache takes it over. */
static void replace(struct dns_cache *cache, struct entry *old, struct entry *entry, usec_t now)
{
    const usec_t lifetime = lifetime_of(&cache->options, entry->answer);
    const enum tier tier = old != NULL ? (enum tier)old->tier : PROBATION;
    if (old != NULL) {
        entry->uses = old->uses;
        remove_entry(cache, old);
    }
    entry->expires = now + lifetime;
    entry->refresh_at =
        dns_failed(entry->answer) ? NEVER : entry->expires - lifetime / REFRESH_SHARE;
    if (cache->entries >= cache->bucket_count)
        resize_table(cache, cache->bucket_count * 2);
    link_entry(cache, entry);
    enqueue(cache, entry, tier);
    cache->entries++;
    if (lifetime == 0 || cost_of(entry) > cache->options.size / 2)
        remove_entry(cache, entry);
    shrink_to_fit(cache);
}

void dns_cache_store(struct dns_cache *cache, const struct dns_question *question,
                     struct dns_answer *answer, usec_t now)
{
    struct entry *entry =
        dns_failed_locally(answer) ? NULL : calloc(1, sizeof *entry + question->name.len);
    if (entry == NULL)
        return;
    entry->answer = dns_answer_hold(answer);
    entry->hash = dns_question_hash(question);
    entry->type = (uint8_t)question->type;
    entry->name_len = (uint8_t)question->name.len;
    memcpy(entry->name, question->name.ptr, question->name.len);

    lock_all(cache);
    struct entry *old = find_entry(cache, question, entry->hash);
    if (dns_failed(answer) && old != NULL && may_serve(cache, old, now)) {
        old->failing_until = now + DNS_FAILURE_MEMORY;
        free(entry);
    } else {
        replace(cache, old, entry, now);
    }
    unlock_all(cache);
}

size_t dns_cache_flush(struct dns_cache *cache, struct span domain)
{
    lock_all(cache);
    const size_t before = cache->entries;
    for (size_t tier = 0; tier < TIER_COUNT; tier++) {
        struct entry *next;
        for (struct entry *entry = TAILQ_FIRST(&cache->queues[tier]); entry != NULL; entry = next) {
            next = TAILQ_NEXT(entry, queue);
            if (domain.len == 0 || dns_name_within(name_of(entry), domain))
                remove_entry(cache, entry);
        }
    }
    const size_t removed = before - cache->entries;
    unlock_all(cache);
    return removed;
}

struct dns_cache_stats dns_cache_stats(struct dns_cache *cache)
{
    lock_all(cache);
    struct dns_cache_stats stats = {.entries = cache->entries,
                                    .bytes = total_bytes(cache),
                                    .capacity = cache->options.size,
                                    .evictions = cache->evictions};
    for (size_t i = 0; i < READER_LOCKS; i++) {
        stats.hits += cache->readers[i].hits;
        stats.misses += cache->readers[i].misses;
    }
    unlock_all(cache);
    return stats;
}
