/*
 * Warm check_host() within one process, cache lookups included.
 *
 *     inprocess CASES ROUNDS MILLISECONDS
 *
 * Each round prints checks a second for spfgate on one thread, for spfgate on two, and for
 * libspf2; and how much more a plain loop gets done on two threads than on one.
 */
#include "cases.h"

#include "lib/config/load.h"
#include "lib/decide/transaction.h"
#include "lib/message/engine.h"
#include "lib/util/system.h"

#include <arpa/nameser.h>
#include <netinet/in.h>
#include <stdio.h>
#include <stdlib.h>

#include <spf2/spf.h>
#include <spf2/spf_dns_cache.h>
#include <spf2/spf_dns_resolv.h>

enum { BATCH = 256, LIBSPF2_CACHE_BITS = 16 };

typedef bool checker(const struct bench_case *message);

static struct bench_cases cases;
static struct engine engine;
static SPF_server_t *libspf2;

struct job {
    struct spf_request request;
    struct spf_outcome outcome;
};

static bool check_step(void *context, const struct dns_source *source)
{
    struct job *job = context;
    return spf_check(&job->request, source, &job->outcome);
}

static bool check_with_spfgate(const struct bench_case *message)
{
    struct dns_session session;
    struct job job;
    job.request = (struct spf_request){.client = message->ip,
                                       .local_part = SPAN("user"),
                                       .domain = message->domain,
                                       .max_lookups = SPF_MAX_LOOKUPS,
                                       .max_voids = SPF_MAX_VOIDS};
    dns_session_init(&session, engine.resolver);
    dns_session_run(&session, check_step, &job, &(struct dns_timeouts){.deadline = NEVER / 2});
    dns_session_clear(&session);
    return job.outcome.result == message->result;
}

static bool check_with_libspf2(const struct bench_case *message)
{
    SPF_request_t *request = SPF_request_new(libspf2);
    SPF_response_t *response = NULL;
    SPF_request_set_ipv4_str(request, message->client);
    SPF_request_set_env_from(request, message->domain.ptr);
    SPF_request_query_mailfrom(request, &response);
    const bool right = SPF_response_result(response) ==
                       (message->result == SPF_PASS ? SPF_RESULT_PASS : SPF_RESULT_FAIL);
    SPF_response_free(response);
    SPF_request_free(request);
    return right;
}

/* Shares nothing and waits for nothing, so it shows what a second thread can give on this machine.
 */
static bool just_compute(const struct bench_case *message)
{
    uint64_t sum = 0;
    for (int i = 0; i < 32; i++)
        sum |= system_hash(message->domain);
    return sum != 0;
}

struct worker {
    pthread_t thread;
    checker *check;
    size_t first;
    usec_t duration;
    double rate;
};

static void check_case(checker *check, size_t number)
{
    const struct bench_case *message = &cases.items[number % cases.count];
    if (!check(message))
        bench_fail("a wrong result for %s from %s", message->domain.ptr, message->client);
}

static void *work(void *argument)
{
    struct worker *worker = argument;
    const usec_t start = clock_now();
    size_t done = 0;
    while (clock_now() - start < worker->duration)
        for (int i = 0; i < BATCH; i++)
            check_case(worker->check, worker->first + done++);
    worker->rate = (double)done / clock_seconds(clock_now() - start);
    return NULL;
}

static double rate_of(checker *check, size_t threads, usec_t duration)
{
    struct worker workers[2];
    double rate = 0;
    for (size_t i = 0; i < threads; i++) {
        workers[i] =
            (struct worker){.check = check, .first = i * cases.count / 2, .duration = duration};
        if (!system_spawn(&workers[i].thread, work, &workers[i]))
            bench_fail("cannot start a thread");
    }
    for (size_t i = 0; i < threads; i++) {
        pthread_join(workers[i].thread, NULL);
        rate += workers[i].rate;
    }
    return rate;
}

int main(int argc, char **argv)
{
    char storage[256];
    struct strbuf error = STRBUF_ON(storage);
    struct config_report report;
    if (argc != 4 || !system_init())
        bench_fail("Usage: inprocess CASES ROUNDS MILLISECONDS");
    const usec_t duration = bench_number(argv[3]) * MILLISECOND;
    cases = bench_read_cases(argv[1]);
    if (!engine_start(&engine, config_parse(&(struct config_source){.path = ""}, SPAN(""), &report),
                      NULL, &error))
        bench_fail("%s", storage);
    /* Its default table of 256 buckets would hold it back. */
    libspf2 = SPF_server_new_dns(
        SPF_dns_cache_new(SPF_dns_resolv_new(NULL, NULL, 0), NULL, 0, LIBSPF2_CACHE_BITS), 0);
    for (size_t i = 0; i < cases.count; i++) {
        check_case(check_with_spfgate, i);
        check_case(check_with_libspf2, i);
    }
    for (unsigned round = bench_number(argv[2]); round > 0; round--) {
        printf("%.0f ", rate_of(check_with_spfgate, 1, duration));
        printf("%.0f ", rate_of(check_with_spfgate, 2, duration));
        printf("%.0f ", rate_of(check_with_libspf2, 1, duration));
        printf("%.3f\n", rate_of(just_compute, 2, duration) / rate_of(just_compute, 1, duration));
    }
    return EXIT_SUCCESS;
}
