/* Sessions and the resolver, with the test in the place of the I/O thread. */
#include "unit.h"

#include "lib/dns/session.h"
#include "lib/spf/record.h"

/* AddressSanitizer has this function, but gcc's headers do not declare it. It is weak so that the
 * other suites can be linked without a sanitizer. */
/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
__attribute__((weak)) int
__sanitizer_install_malloc_and_free_hooks(void (*on_malloc)(const volatile void *, size_t),
                                          void (*on_free)(const volatile void *));
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

struct lookup {
    const char *name;
    enum dns_need need;
    enum dns_status status;
};

static bool lookup_step(void *context, const struct dns_source *source)
{
    struct lookup *lookup = context;
    const struct dns_answer *answer =
        dns_lookup(source, DNS_A, span_of(lookup->name), lookup->need);
    if (answer != NULL)
        lookup->status = answer->status;
    return answer != NULL;
}

static struct dns_resolver *new_resolver(unsigned questions, unsigned waiting)
{
    struct dns_resolver *resolver = dns_resolver_new(spf_record_attach);
    const struct dns_cache_options cache = {.size = 1 << 20,
                                            .max_ttl = NEVER / 4,
                                            .max_negative_ttl = NEVER / 4,
                                            .serve_stale = NEVER / 4};
    dns_resolver_configure(resolver, &(struct dns_limits){questions, waiting}, &cache);
    return resolver;
}

static void answer_next(struct dns_resolver *resolver, struct dns_answer *answer, usec_t now)
{
    struct dns_request *request = dns_resolver_take(resolver);
    ck_assert_ptr_nonnull(request);
    dns_resolver_finish(resolver, request, answer, now);
}

START_TEST(a_question_goes_out_once_and_a_ttl_of_zero_still_serves_its_askers)
{
    struct dns_resolver *resolver = new_resolver(10, 10);
    struct lookup lookup = {"a.example", DNS_NEEDED, DNS_TIMEOUT};
    struct dns_session sessions[3];
    for (size_t i = 0; i < COUNT_OF(sessions); i++) {
        dns_session_init(&sessions[i], resolver);
        ck_assert(!dns_session_try(&sessions[i], lookup_step, &lookup, DNS_NEEDED, SECOND, 0));
    }
    dns_session_clear(&sessions[1]);
    answer_next(resolver, dns_answer_new(DNS_NO_DATA, 0, SPAN("")), 0);
    ck_assert_ptr_null(dns_resolver_take(resolver));
    ck_assert(
        dns_session_try(&sessions[0], lookup_step, &lookup, DNS_NEEDED, SECOND, 100 * SECOND));
    ck_assert(
        dns_session_try(&sessions[2], lookup_step, &lookup, DNS_NEEDED, SECOND, 100 * SECOND));
    ck_assert_int_eq(lookup.status, DNS_NO_DATA);
    ck_assert(!dns_session_try(&sessions[1], lookup_step, &lookup, DNS_NEEDED, SECOND, 0));
    for (size_t i = 0; i < COUNT_OF(sessions); i++)
        dns_session_clear(&sessions[i]);
    dns_resolver_free(resolver);
}

/* Leaves an answer for a.example that was stored at `when` and lasts `ttl` seconds. */
static void warm(struct dns_session *session, uint32_t ttl, usec_t when)
{
    struct lookup lookup = {"a.example", DNS_NEEDED, DNS_TIMEOUT};
    dns_session_try(session, lookup_step, &lookup, DNS_NEEDED, SECOND, when);
    answer_next(session->resolver, dns_answer_new(DNS_FOUND, ttl, SPAN("")), when);
    dns_session_clear(session);
}

static const struct {
    unsigned questions;
    unsigned waiting;
    bool has_expired_answer;
    enum dns_status status;
} endings[] = {
    {10, 10, false, DNS_OUT_OF_TIME}, {0, 10, false, DNS_OVERLOADED},
    {10, 0, false, DNS_OVERLOADED},   {10, 10, true, DNS_FOUND},
    {10, 0, true, DNS_FOUND},
};

START_TEST(a_run_always_ends_with_an_answer)
{
    struct lookup lookup = {"a.example", DNS_NEEDED, DNS_TIMEOUT};
    struct dns_session session;
    dns_session_init(&session, new_resolver(endings[_i].questions, endings[_i].waiting));
    if (endings[_i].has_expired_answer)
        warm(&session, 1, clock_now() - 2 * SECOND);
    /* Where something else should end the wait, the deadline is beyond the test's time limit. */
    const usec_t allowed = endings[_i].status == DNS_OUT_OF_TIME ? 20 * MILLISECOND : 1000 * SECOND;
    dns_session_run(&session, lookup_step, &lookup,
                    &(struct dns_timeouts){clock_now() + allowed, MILLISECOND, NULL});
    ck_assert_int_eq(lookup.status, endings[_i].status);
    ck_assert_int_eq(session.basis.overloaded, endings[_i].status == DNS_OVERLOADED);
    ck_assert_int_eq(session.basis.stale, endings[_i].has_expired_answer);
    ck_assert_uint_eq(dns_resolver_stats(session.resolver).waiting, 0);
    dns_session_clear(&session);
    dns_resolver_free(session.resolver);
}

START_TEST(a_fresh_answer_replaces_an_expired_one)
{
    struct lookup lookup = {"a.example", DNS_NEEDED, DNS_TIMEOUT};
    struct dns_session session;
    dns_session_init(&session, new_resolver(10, 10));
    warm(&session, 1, 0);
    ck_assert(!dns_session_try(&session, lookup_step, &lookup, DNS_NEEDED, SECOND, 2 * SECOND));
    answer_next(session.resolver, dns_answer_new(DNS_NO_NAME, 1, SPAN("")), 2 * SECOND);
    ck_assert(dns_session_try(&session, lookup_step, &lookup, DNS_NEEDED, SECOND, 2 * SECOND));
    ck_assert(lookup.status == DNS_NO_NAME && !session.basis.stale);
    dns_session_clear(&session);
    dns_resolver_free(session.resolver);
}

START_TEST(asking_ahead_leaves_room_for_needed_questions)
{
    static const char *const names[] = {"a.example", "b.example", "c.example", "d.example"};
    struct dns_session session;
    dns_session_init(&session, new_resolver(4, 10));
    for (size_t i = 0; i < COUNT_OF(names); i++)
        dns_session_try(&session, lookup_step,
                        &(struct lookup){.name = names[i], .need = DNS_AHEAD}, DNS_NEEDED, SECOND,
                        0);
    ck_assert_uint_eq(session.queries, 3);
    dns_session_try(&session, lookup_step, &(struct lookup){.name = names[3], .need = DNS_NEEDED},
                    DNS_NEEDED, SECOND, 0);
    ck_assert(session.queries == 4 && !session.basis.overloaded);
    dns_session_clear(&session);
    dns_resolver_free(session.resolver);
}

static const struct {
    size_t size;
    bool parked_first;
    unsigned references; /* the test's, and perhaps the session's */
} parkings[] = {{100, true, 2}, {100, false, 2}, {30000, true, 1}, {30000, false, 1}};

START_TEST(a_parked_session_holds_only_small_answers)
{
    struct lookup lookup = {"a.example", DNS_NEEDED, DNS_TIMEOUT};
    struct dns_session session;
    struct dns_answer *answer =
        dns_answer_new(DNS_FOUND, 60, span_of(repeated("", "x", parkings[_i].size, "")));
    dns_session_init(&session, new_resolver(10, 10));
    dns_session_try(&session, lookup_step, &lookup, DNS_NEEDED, SECOND, 0);
    if (parkings[_i].parked_first)
        dns_session_park(&session);
    answer_next(session.resolver, dns_answer_hold(answer), 0);
    dns_session_park(&session);
    ck_assert_uint_eq(answer->references, parkings[_i].references);
    ck_assert(dns_session_try(&session, lookup_step, &lookup, DNS_NEEDED, SECOND, 0));
    ck_assert(lookup.status == DNS_FOUND && !session.basis.overloaded);
    dns_session_clear(&session);
    dns_resolver_free(session.resolver);
    dns_answer_release(answer);
}

static unsigned allocations;

static void count_allocation(const volatile void *block, size_t size)
{
    (void)block;
    (void)size;
    allocations++;
}

static void ignore_free(const volatile void *block)
{
    (void)block;
}

START_TEST(a_cache_hit_allocates_nothing)
{
    struct lookup lookup = {"a.example", DNS_NEEDED, DNS_TIMEOUT};
    struct dns_session session;
    dns_session_init(&session, new_resolver(10, 10));
    __sanitizer_install_malloc_and_free_hooks(count_allocation, ignore_free);
    warm(&session, 1000, clock_now());
    const unsigned before = allocations;
    dns_session_run(&session, lookup_step, &lookup, &(struct dns_timeouts){.deadline = NEVER});
    dns_session_clear(&session);
    const unsigned during = allocations - before;
    ck_assert(before > 0 && during == 0 && lookup.status == DNS_FOUND);
    dns_resolver_free(session.resolver);
}

const struct unit_test session_tests[] = {
    SINGLE(a_question_goes_out_once_and_a_ttl_of_zero_still_serves_its_askers),
    TABLE(a_run_always_ends_with_an_answer, endings),
    SINGLE(a_fresh_answer_replaces_an_expired_one),
    SINGLE(asking_ahead_leaves_room_for_needed_questions),
    TABLE(a_parked_session_holds_only_small_answers, parkings),
    SINGLE(a_cache_hit_allocates_nothing),
    {0},
};
