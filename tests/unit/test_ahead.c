/*
 * The property behind asking ahead: for random policies, whatever the order in which answers
 * arrive and whatever becomes of those that the strict walk does not need, the outcome is the
 * strict walk's, and the questions stay within the budget.
 */
#include "unit.h"
#include "world.h"

#include "lib/dns/session.h"

enum { DOMAINS = 12, HOSTS = 40, ROUNDS_PER_ROW = 400, MAX_REQUESTS = 256 };

static const unsigned first_rounds[] = {0, 400, 800, 1200};

static void add_term(struct strbuf *zone, uint64_t *seed)
{
    static const char *const qualifiers[] = {"", "", "", "-", "~", "?"};
    static const char *const terms[][2] = {
        {"include:d", ".example"}, {"include:d", ".example"},   {"mx:d", ".example"},
        {"mx:d", ".example"},      {"a:h", ".example"},         {"a:h", ".example"},
        {"ip4:192.0.2.", ""},      {"exists:%{l}.", ".secret"}, {"ptr:h", ".example"},
        {"a:%{l}.", ".secret"},
    };
    const unsigned kind = roll(seed, COUNT_OF(terms));
    strbuf_addf(zone, " %s%s%u%s", qualifiers[roll(seed, COUNT_OF(qualifiers))], terms[kind][0],
                roll(seed, DOMAINS + 1), terms[kind][1]);
}

static void make_zone(struct strbuf *zone, uint64_t *seed)
{
    for (unsigned domain = 0; domain < DOMAINS; domain++) {
        strbuf_addf(zone, "d%u.example %u TXT \"v=spf1", domain, roll(seed, 2) * 60);
        for (unsigned count = roll(seed, domain == 0 ? 10 : 4); count > 0; count--)
            add_term(zone, seed);
        if (roll(seed, 4) == 0)
            strbuf_addf(zone, " redirect=d%u.example", roll(seed, DOMAINS));
        strbuf_addf(zone, "%s\"\n", roll(seed, 2) == 0 ? " -all" : "");
        for (unsigned count = roll(seed, 11); count > 0; count--)
            strbuf_addf(zone, "d%u.example MX %u h%u.example\n", domain, count, roll(seed, HOSTS));
    }
    for (unsigned host = 0; host < HOSTS; host++)
        strbuf_addf(zone, "h%u.example %u A 192.0.2.%u\n", host, roll(seed, 2) * 60,
                    roll(seed, 20));
    strbuf_adds(zone, "user.1.secret A 192.0.2.1\n1.2.0.192.in-addr.arpa PTR h1.example\n");
}

struct trial {
    struct world world; /* its `asked` lists what the strict walk needs */
    struct spf_request request;
    struct spf_outcome outcome;
    struct dns_session session;
    struct dns_request *requests[MAX_REQUESTS];
    size_t request_count;
    unsigned unneeded;
};

static bool check_step(void *context, const struct dns_source *source)
{
    struct trial *trial = context;
    return spf_check(&trial->request, source, &trial->outcome);
}

static bool is_needed(const struct trial *trial, const struct dns_question *question)
{
    char storage[300];
    struct strbuf key = STRBUF_ON(storage);
    strbuf_addf(&key, "%s %.*s;", dns_type_name(question->type), SPAN_ARG(question->name));
    return strstr(trial->world.asked.data, storage) != NULL;
}

static void take_questions(struct trial *trial)
{
    struct dns_request *request;
    while ((request = dns_resolver_take(trial->session.resolver)) != NULL) {
        const struct dns_question *question = dns_request_question(request);
        if (!is_needed(trial, question)) {
            trial->unneeded++;
            ck_assert(question->type != DNS_PTR && !span_ends_nocase(question->name, ".secret"));
        }
        trial->requests[trial->request_count++] = request;
    }
}

/* Lands one question. Unneeded ones may fail, be void, or stay out for good. */
static void land_one(struct trial *trial, uint64_t *seed, bool unneeded_stay_out)
{
    size_t chosen = roll(seed, (unsigned)trial->request_count);
    for (size_t tried = 0;
         unneeded_stay_out && !is_needed(trial, dns_request_question(trial->requests[chosen]));
         chosen = (chosen + 1) % trial->request_count)
        ck_assert_msg(++tried <= trial->request_count,
                      "the check waits for an answer that it does not need");
    struct dns_request *request = trial->requests[chosen];
    const struct dns_question *question = dns_request_question(request);
    const unsigned fate = is_needed(trial, question) ? 0 : roll(seed, 4);
    trial->requests[chosen] = trial->requests[--trial->request_count];
    struct dns_answer *answer = dns_answer_failure(DNS_TIMEOUT);
    if (fate < 3)
        answer = fate < 2 ? dns_zone_answer(trial->world.zone, question)
                          : dns_answer_new(DNS_NO_NAME, 60, SPAN(""));
    dns_resolver_finish(trial->session.resolver, request, answer, 0);
}

/* Returns the number of questions that were asked in vain. */
static unsigned run_round(uint64_t seed)
{
    static struct trial trial;
    struct strbuf zone = strbuf_growing(1 << 16);
    struct dns_resolver *resolver = dns_resolver_new(spf_record_attach);
    struct spf_outcome strict;
    make_zone(&zone, &seed);
    trial = (struct trial){.request = request_from("192.0.2.1")};
    trial.request.domain = SPAN("d0.example");
    world_open(&trial.world, zone.data);
    ck_assert(spf_check(&trial.request, &trial.world.source, &strict));

    const bool unneeded_stay_out = roll(&seed, 3) == 0;
    dns_resolver_configure(
        resolver, &(struct dns_limits){MAX_REQUESTS, 1},
        &(struct dns_cache_options){.size = roll(&seed, 2) << 20, .max_ttl = 60 * SECOND});
    dns_session_init(&trial.session, resolver);
    while (!dns_session_try(&trial.session, check_step, &trial, DNS_NEEDED, SECOND, 0)) {
        take_questions(&trial);
        ck_assert_uint_gt(trial.request_count, 0);
        land_one(&trial, &seed, unneeded_stay_out);
    }
    take_questions(&trial);
    ck_assert(trial.outcome.result == strict.result && trial.outcome.lookups == strict.lookups &&
              trial.outcome.voids == strict.voids);
    ck_assert_str_eq(trial.outcome.mechanism, strict.mechanism);
    ck_assert_str_eq(trial.outcome.problem, strict.problem);
    ck_assert_uint_le(trial.unneeded, 10);

    while (trial.request_count > 0)
        land_one(&trial, &seed, false);
    dns_session_clear(&trial.session);
    dns_resolver_free(resolver);
    world_close(&trial.world);
    strbuf_free(&zone);
    return trial.unneeded;
}

START_TEST(any_order_of_arrival_gives_the_strict_result)
{
    unsigned most_in_vain = 0;
    for (unsigned round = 0; round < ROUNDS_PER_ROW; round++) {
        const unsigned in_vain = run_round(first_rounds[_i] + round);
        most_in_vain = in_vain > most_in_vain ? in_vain : most_in_vain;
    }
    ck_assert_msg(most_in_vain == 10, "these rounds never reach the budget, so do not test it");
}

const struct unit_test ahead_tests[] = {
    TABLE(any_order_of_arrival_gives_the_strict_result, first_rounds),
    {0},
};
