#include "lib/dns/cache.h"

#include "lib/dns/segment.h"

#include <stdlib.h>
#include <string.h>

enum {
    READER_LOCKS = 16,
    CACHE_LINE = 64,
    FIRST_BUCKETS = 64,
    /* An entry with this many uses is popular. Further uses are not counted. */
    POPULAR = 3,
    /* New entries are evicted first while they take more than a tenth of the cache. */
    NEW_TIER_SHARE = 10,
    REFRESH_SHARE = 10, /* A popular entry is refreshed in the last tenth of its lifetime. */
    SEGMENTS_AT_LEAST = 32,
    LARGEST_SEGMENT = 256 << 10,
};

enum tier { TIER_NEW, TIER_MAIN, TIER_COUNT };

/* In memory, the name follows this struct, and the answer follows the name. */
struct entry {
    struct entry *next_in_bucket;
    struct segment *segment; /* NULL once the entry is removed. */
    uint64_t hash;
    usec_t expires;
    usec_t refresh_at;
    usec_t failing_until;
    uint32_t size; /* The size of the entry's block in the segment. */
    atomic_uchar uses;
    atomic_bool refreshing;
    atomic_bool was_needed;
    uint8_t failure; /* The enum dns_status that holds until failing_until. */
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
    size_t bucket_count; /* A power of two. */
    size_t entries;
    uint64_t evictions;
    struct segment_queue tiers[TIER_COUNT];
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
    segment_queue_init(&cache->tiers[TIER_NEW]);
    segment_queue_init(&cache->tiers[TIER_MAIN]);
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

static size_t aligned(size_t size)
{
    return (size + alignof(struct entry) - 1) & ~(alignof(struct entry) - 1);
}

static size_t answer_offset(size_t name_len)
{
    return aligned(offsetof(struct entry, name) + name_len);
}

static struct dns_answer *answer_of(struct entry *entry)
{
    return (struct dns_answer *)((char *)entry + answer_offset(entry->name_len));
}

/*
 * mark_needed() and count_use() write only when the value changes, because a write would slow the
 * readers on other cores.
 */
static void mark_needed(struct entry *entry)
{
    if (!atomic_load_explicit(&entry->was_needed, memory_order_relaxed))
        atomic_store_explicit(&entry->was_needed, true, memory_order_relaxed);
}

static unsigned count_use(struct entry *entry)
{
    const unsigned char uses = atomic_load_explicit(&entry->uses, memory_order_relaxed);
    if (uses < POPULAR)
        atomic_store_explicit(&entry->uses, (unsigned char)(uses + 1), memory_order_relaxed);
    return uses + 1U;
}

struct dns_cached dns_cache_find(struct dns_cache *cache, const struct dns_question *question,
                                 uint64_t hash, enum dns_need need, usec_t now)
{
    struct entry *entry = find_entry(cache, question, hash);
    if (entry == NULL || (dns_failed(answer_of(entry)) && now >= entry->failing_until))
        return (struct dns_cached){CACHE_MISS, NULL, false};
    struct dns_cached found = {CACHE_FRESH, answer_of(entry), entry->was_needed};
    const bool popular = need != DNS_HINT && count_use(entry) >= POPULAR;
    const bool failing = now < entry->failing_until;
    if (need == DNS_NEEDED)
        mark_needed(entry);
    if (now < entry->expires) {
        if (now >= entry->refresh_at && popular && !atomic_exchange(&entry->refreshing, true))
            found.freshness = CACHE_REFRESH;
    } else if (now < entry->expires + cache->options.serve_stale && !dns_failed(found.answer)) {
        found.freshness = failing ? CACHE_FAILING : CACHE_STALE;
    } else if (failing) {
        found.answer = dns_answer_failure((enum dns_status)entry->failure);
    } else {
        found.freshness = CACHE_OUTDATED;
    }
    return found;
}

void dns_cache_mark_needed(struct dns_cache *cache, const struct dns_question *question,
                           uint64_t hash)
{
    struct entry *entry = find_entry(cache, question, hash);
    if (entry != NULL)
        mark_needed(entry);
}

static size_t total_bytes(const struct dns_cache *cache)
{
    return cache->tiers[TIER_NEW].bytes + cache->tiers[TIER_MAIN].bytes +
           cache->bucket_count * sizeof(struct entry *);
}

static void link_entry(struct dns_cache *cache, struct entry *entry)
{
    struct entry **bucket = bucket_of(cache, entry->hash);
    entry->next_in_bucket = *bucket;
    *bucket = entry;
}

/* This may free the entry's segment. */
static void remove_entry(struct dns_cache *cache, struct entry *entry)
{
    struct entry **link = bucket_of(cache, entry->hash);
    struct segment *segment = entry->segment;
    while (*link != entry)
        link = &(*link)->next_in_bucket;
    *link = entry->next_in_bucket;
    entry->segment = NULL;
    cache->entries--;
    segment_release(segment);
}

/* Adds a copy of `model` with the given name and answer. Returns NULL if memory runs out. */
static struct entry *add_entry(struct dns_cache *cache, struct segment_queue *tier,
                               const struct entry *model, struct span name,
                               const struct dns_answer *answer)
{
    const size_t size = answer_offset(name.len) + aligned(dns_answer_size(answer));
    const size_t share = cache->options.size / SEGMENTS_AT_LEAST;
    struct segment *segment;
    struct entry *entry =
        segment_alloc(tier, size, share < LARGEST_SEGMENT ? share : LARGEST_SEGMENT, &segment);
    if (entry == NULL)
        return NULL;
    memcpy(entry, model, offsetof(struct entry, name));
    entry->segment = segment;
    entry->size = (uint32_t)size;
    entry->name_len = (uint8_t)name.len;
    memcpy(entry->name, name.ptr, name.len);
    dns_answer_copy_to(answer_of(entry), answer);
    link_entry(cache, entry);
    cache->entries++;
    return entry;
}

/* If memory runs out, the table keeps its old size. */
static void resize_table(struct dns_cache *cache, size_t bucket_count)
{
    struct entry **old = cache->buckets;
    const size_t old_count = cache->bucket_count;
    struct entry **buckets = calloc(bucket_count, sizeof(struct entry *));
    if (buckets == NULL)
        return;
    cache->buckets = buckets;
    cache->bucket_count = bucket_count;
    for (size_t i = 0; i < old_count; i++) {
        while (old[i] != NULL) {
            struct entry *entry = old[i];
            old[i] = entry->next_in_bucket;
            link_entry(cache, entry);
        }
    }
    free(old);
}

/*
 * Returns the next entry that has not been removed, or NULL at the end of the segment. Pass NULL as
 * `entry` to get the first entry.
 */
static struct entry *next_in_segment(struct segment *segment, struct entry *entry)
{
    char *place = entry != NULL ? (char *)entry + entry->size : segment->bytes;
    while (place < segment->bytes + segment->used && ((struct entry *)place)->segment == NULL)
        place += ((struct entry *)place)->size;
    return place < segment->bytes + segment->used ? (struct entry *)place : NULL;
}

/*
 * Evicts the segment's entries that have not been used lately. Every other entry loses one use and
 * goes to the end of the main tier. If the kept entries nearly fill the segment, the whole
 * segment moves. Otherwise they are copied out, and the segment is freed.
 */
static void evict_unused(struct dns_cache *cache, struct segment *segment)
{
    struct entry *next;
    size_t kept = 0;
    for (struct entry *entry = NULL; (entry = next_in_segment(segment, entry)) != NULL;)
        kept += entry->uses > 0 ? entry->size : 0;
    const bool in_place = kept >= segment->size / 8 * 7;
    segment_move(segment, &cache->tiers[TIER_MAIN]);
    for (struct entry *entry = next_in_segment(segment, NULL); entry != NULL; entry = next) {
        const bool used = entry->uses > 0;
        next = next_in_segment(segment, entry);
        if (used)
            entry->uses--;
        if (used && in_place)
            continue;
        if (!used || add_entry(cache, &cache->tiers[TIER_MAIN], entry, name_of(entry),
                               answer_of(entry)) == NULL)
            cache->evictions++;
        remove_entry(cache, entry);
    }
}

static void shrink_to_fit(struct dns_cache *cache)
{
    while (cache->entries > 0 && total_bytes(cache) > cache->options.size) {
        const bool from_new_tier =
            cache->tiers[TIER_MAIN].bytes == 0 ||
            cache->tiers[TIER_NEW].bytes > cache->options.size / NEW_TIER_SHARE;
        evict_unused(cache,
                     TAILQ_FIRST(&cache->tiers[from_new_tier ? TIER_NEW : TIER_MAIN].segments));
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

/*
 * Returns the longest lifetime that the settings allow for this kind of answer. If the lifetime is
 * 0, the answer is not cached at all.
 */
static usec_t longest_lifetime(const struct dns_cache_options *options,
                               const struct dns_answer *answer)
{
    const bool negative = answer->status != DNS_FOUND && !dns_failed(answer);
    return clock_min(options->max_ttl, negative ? options->max_negative_ttl : NEVER);
}

/*
 * An answer with a TTL of 0 is kept too, as an expired answer. A caching resolver gives that TTL
 * during an answer's last second.
 */
static void start_lifetime(struct entry *entry, const struct dns_cache_options *options, usec_t now)
{
    const struct dns_answer *answer = answer_of(entry);
    const usec_t lifetime = clock_min(clock_max(answer->ttl * SECOND, options->min_ttl),
                                      dns_failed(answer) ? 0 : longest_lifetime(options, answer));
    entry->expires = now + lifetime;
    entry->refresh_at = entry->expires - lifetime / REFRESH_SHARE;
    entry->refreshing = false;
    entry->failing_until = 0;
}

/* Returns the entry that now holds `answer`, or NULL. `old` may be NULL. */
static struct entry *replace(struct dns_cache *cache, struct entry *old, const struct entry *model,
                             struct span name, const struct dns_answer *answer)
{
    const size_t size = answer_offset(name.len) + dns_answer_size(answer);
    const bool wanted =
        longest_lifetime(&cache->options, answer) > 0 && size <= cache->options.size / 2;
    /* A renewed answer mostly has its old size. Overwriting it in place leaves no gap behind. */
    if (wanted && old != NULL && size <= old->size && size > old->size / 2) {
        dns_answer_copy_to(answer_of(old), answer);
        return old;
    }
    struct segment_queue *tier = old != NULL ? old->segment->queue : &cache->tiers[TIER_NEW];
    struct entry *entry =
        wanted ? add_entry(cache, tier, old != NULL ? old : model, name, answer) : NULL;
    if (old != NULL)
        remove_entry(cache, old);
    return entry;
}

void dns_cache_store(struct dns_cache *cache, const struct dns_question *question,
                     const struct dns_answer *answer, usec_t now)
{
    const struct entry model = {.hash = dns_question_hash(question),
                                .type = (uint8_t)question->type};
    if (dns_failed_locally(answer))
        return;
    lock_all(cache);
    struct entry *entry = find_entry(cache, question, model.hash);
    if (entry == NULL || !dns_failed(answer)) {
        entry = replace(cache, entry, &model, question->name, answer);
        if (entry != NULL)
            start_lifetime(entry, &cache->options, now);
    }
    if (entry != NULL && dns_failed(answer)) {
        entry->failure = (uint8_t)answer->status;
        entry->failing_until = now + DNS_FAILURE_MEMORY;
    }
    if (cache->entries > cache->bucket_count)
        resize_table(cache, cache->bucket_count * 2);
    shrink_to_fit(cache);
    unlock_all(cache);
}

size_t dns_cache_flush(struct dns_cache *cache, struct span domain)
{
    lock_all(cache);
    const size_t before = cache->entries;
    for (size_t i = 0; i < cache->bucket_count; i++) {
        struct entry *next;
        for (struct entry *entry = cache->buckets[i]; entry != NULL; entry = next) {
            next = entry->next_in_bucket;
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
