/* The cache, on a clock that the tests set. */
#include "unit.h"

#include "lib/dns/cache.h"

static const struct dns_cache_options options = {.size = 1 << 20,
                                                 .min_ttl = 0,
                                                 .max_ttl = 1000 * SECOND,
                                                 .max_negative_ttl = 100 * SECOND,
                                                 .serve_stale = 50 * SECOND};

static struct dns_cache *new_cache(void)
{
    struct dns_cache *cache = dns_cache_new();
    dns_cache_configure(cache, &options);
    return cache;
}

static void store(struct dns_cache *cache, const char *name, enum dns_status status, uint32_t ttl,
                  int second)
{
    struct dns_answer *answer =
        status > DNS_NO_NAME ? dns_answer_failure(status) : dns_answer_new(status, ttl, SPAN(""));
    dns_cache_store(cache, &(struct dns_question){DNS_TXT, span_of(name)}, answer, second * SECOND);
    dns_answer_release(answer);
}

static enum dns_freshness find(struct dns_cache *cache, const char *name, int second)
{
    const struct dns_question question = {DNS_TXT, span_of(name)};
    struct dns_cache_reader *reader = dns_cache_enter(cache);
    const enum dns_freshness freshness =
        dns_cache_find(cache, &question, dns_question_hash(&question), DNS_NEEDED, second * SECOND)
            .freshness;
    dns_cache_leave(reader, 0, 0);
    return freshness;
}

static const struct {
    enum dns_status status;
    uint32_t ttl;
    int second;
    enum dns_freshness freshness;
} lifetimes[] = {
    {DNS_FOUND, 60, 59, CACHE_FRESH},      {DNS_FOUND, 60, 60, CACHE_STALE},
    {DNS_FOUND, 60, 109, CACHE_STALE},     {DNS_FOUND, 60, 110, CACHE_OUTDATED},
    {DNS_FOUND, 0, 0, CACHE_STALE},        {DNS_FOUND, 9999, 999, CACHE_FRESH},
    {DNS_FOUND, 9999, 1000, CACHE_STALE},  {DNS_NO_NAME, 9999, 99, CACHE_FRESH},
    {DNS_NO_DATA, 9999, 100, CACHE_STALE}, {DNS_NO_NAME, 0, 0, CACHE_STALE},
    {DNS_TIMEOUT, 0, 2, CACHE_FRESH},      {DNS_SERVER_FAILURE, 0, 5, CACHE_MISS},
    {DNS_OVERLOADED, 0, 0, CACHE_MISS},    {DNS_OUT_OF_TIME, 0, 0, CACHE_MISS},
};

START_TEST(answers_live_as_long_as_they_may)
{
    struct dns_cache *cache = new_cache();
    store(cache, "a.example", lifetimes[_i].status, lifetimes[_i].ttl, 0);
    ck_assert_int_eq(find(cache, "a.example", lifetimes[_i].second), lifetimes[_i].freshness);
    dns_cache_free(cache);
}

START_TEST(the_shortest_lifetime_can_be_raised)
{
    struct dns_cache *cache = dns_cache_new();
    struct dns_cache_options raised = options;
    raised.min_ttl = 30 * SECOND;
    dns_cache_configure(cache, &raised);
    store(cache, "a.example", DNS_FOUND, 0, 0);
    ck_assert_int_eq(find(cache, "a.example", 29), CACHE_FRESH);
    dns_cache_free(cache);
}

START_TEST(a_failure_leaves_an_expired_answer_serving)
{
    struct dns_cache *cache = new_cache();
    store(cache, "a.example", DNS_FOUND, 10, 0);
    store(cache, "a.example", DNS_TIMEOUT, 0, 20);
    ck_assert_int_eq(find(cache, "a.example", 21), CACHE_FAILING);
    ck_assert_int_eq(find(cache, "a.example", 25), CACHE_STALE);
    store(cache, "a.example", DNS_FOUND, 0, 26);
    ck_assert_int_eq(find(cache, "a.example", 26), CACHE_STALE);
    dns_cache_free(cache);
}

START_TEST(only_popular_answers_are_refreshed_and_only_once)
{
    struct dns_cache *cache = new_cache();
    store(cache, "rare.example", DNS_FOUND, 100, 0);
    store(cache, "popular.example", DNS_FOUND, 100, 0);
    for (int second = 80; second < 90; second++)
        ck_assert_int_eq(find(cache, "popular.example", second), CACHE_FRESH);
    ck_assert_int_eq(find(cache, "rare.example", 95), CACHE_FRESH);
    ck_assert_int_eq(find(cache, "popular.example", 95), CACHE_REFRESH);
    ck_assert_int_eq(find(cache, "popular.example", 96), CACHE_FRESH);
    dns_cache_free(cache);
}

START_TEST(a_flood_stays_within_the_size_and_spares_popular_answers)
{
    struct dns_cache *cache = new_cache();
    store(cache, "popular.example", DNS_FOUND, 100, 0);
    store(cache, "rare.example", DNS_FOUND, 100, 0);
    find(cache, "popular.example", 1);
    for (int i = 0; i < 100000; i++) {
        char storage[32];
        struct strbuf name = STRBUF_ON(storage);
        strbuf_addf(&name, "%d.example", i);
        store(cache, storage, DNS_NO_NAME, 100, 1);
    }
    const struct dns_cache_stats stats = dns_cache_stats(cache);
    ck_assert(stats.bytes <= options.size && stats.bytes > options.size * 9 / 10);
    ck_assert_uint_eq(stats.entries + stats.evictions, 100002);
    ck_assert_int_eq(find(cache, "popular.example", 2), CACHE_FRESH);
    ck_assert_int_eq(find(cache, "99999.example", 2), CACHE_FRESH);
    ck_assert_int_eq(find(cache, "rare.example", 2), CACHE_MISS);

    /* Once shrunk, the table that the flood grew must not take up all the room. */
    struct dns_cache_options small = options;
    small.size = 16 << 10;
    dns_cache_configure(cache, &small);
    store(cache, "new.example", DNS_FOUND, 100, 2);
    ck_assert_uint_le(dns_cache_stats(cache).bytes, small.size);
    ck_assert_int_eq(find(cache, "new.example", 2), CACHE_FRESH);
    dns_cache_free(cache);
}

START_TEST(flushing_follows_label_boundaries)
{
    struct dns_cache *cache = new_cache();
    store(cache, "a.example", DNS_FOUND, 100, 0);
    store(cache, "_spf.a.example", DNS_FOUND, 100, 0);
    store(cache, "aa.example", DNS_FOUND, 100, 0);
    ck_assert_uint_eq(dns_cache_flush(cache, SPAN("a.example")), 2);
    ck_assert_int_eq(find(cache, "aa.example", 0), CACHE_FRESH);
    ck_assert_uint_eq(dns_cache_flush(cache, SPAN("")), 1);
    dns_cache_free(cache);
}

const struct unit_test cache_tests[] = {
    TABLE(answers_live_as_long_as_they_may, lifetimes),
    SINGLE(the_shortest_lifetime_can_be_raised),
    SINGLE(a_failure_leaves_an_expired_answer_serving),
    SINGLE(only_popular_answers_are_refreshed_and_only_once),
    SINGLE(a_flood_stays_within_the_size_and_spares_popular_answers),
    SINGLE(flushing_follows_label_boundaries),
    {0},
};
