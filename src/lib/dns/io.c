#include "lib/dns/io.h"

#include "lib/dns/exchange.h"
#include "lib/util/log.h"
#include "lib/util/system.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

/* STARTS_PER_TURN keeps a burst of new questions from holding up the replies to older ones. */
enum { OWN_FDS = 2, FIRST_CAPACITY = 16, STARTS_PER_TURN = 64 };

/* A probe repeats a sender's question, so all probes together get one client's share of TCP. */
enum { PROBE_CLIENT = 4 };

/* A resolver has the answer to our own question at hand, so short waits are enough. */
#define PATH_TEST_TIMEOUT (2 * SECOND)
#define PATH_TEST_FIRST_WAIT (100 * MILLISECOND)

struct job {
    struct dns_exchange *exchange;
    struct dns_request *request; /* NULL if nobody wants the answer. */
    struct dns_server *tested;   /* The server whose transports the job tests, or NULL. */
};

struct dns_io {
    struct dns_resolver *resolver;
    const struct dns_zone *zone;
    struct dns_serverlist serverlist;
    struct dns_tcp tcp;
    pthread_t thread;
    int control[2];
    atomic_bool stopping;

    struct job *jobs;
    size_t job_count;
    size_t capacity;
    /* Room for the entries of the thread itself, of `tcp`, and of `capacity` jobs. */
    struct pollfd *fds;
};

static bool make_room(struct dns_io *io)
{
    if (io->job_count < io->capacity)
        return true;
    const size_t capacity = io->capacity > 0 ? io->capacity * 2 : FIRST_CAPACITY;
    struct job *jobs = realloc(io->jobs, capacity * sizeof *jobs);
    if (jobs == NULL)
        return false;
    io->jobs = jobs;
    struct pollfd *fds = realloc(
        io->fds, (OWN_FDS + DNS_TCP_SOCKETS + capacity * DNS_EXCHANGE_SOCKETS) * sizeof *fds);
    if (fds == NULL)
        return false;
    io->fds = fds;
    io->capacity = capacity;
    return true;
}

static void finish(struct dns_io *io, struct dns_request *request, struct dns_answer *answer,
                   usec_t now)
{
    if (request == NULL) {
        dns_answer_release(answer);
        return;
    }
    const struct dns_question *question = dns_request_question(request);
    log_message(LEVEL_DEBUG, "the %s lookup of %.*s %s", dns_type_name(question->type),
                SPAN_ARG(question->name), dns_status_text(answer->status));
    dns_resolver_finish(io->resolver, request, answer, now);
}

/* If the job is over, delivers its answer and frees it. Returns whether the job was over. */
static bool finish_if_over(struct dns_io *io, struct job job, usec_t now)
{
    struct dns_answer *answer = job.exchange->answer;
    if (answer == NULL)
        return false;
    if (job.tested != NULL)
        dns_server_end_path_test(job.tested, job.exchange->fallback, now);
    dns_exchange_free(job.exchange);
    finish(io, job.request, answer, now);
    return true;
}

static void start_job(struct dns_io *io, struct dns_request *request,
                      const struct dns_question *question, struct dns_server *const *servers,
                      size_t count, usec_t now)
{
    struct job job = {.request = request};
    const struct dns_exchange_options options = {
        .tcp = &io->tcp,
        .timeout = io->serverlist.timeout,
        .longest_first_wait = request != NULL ? dns_request_resend_within(request) : NEVER,
        .tcp_only = io->serverlist.tcp_only};
    if (count > 0 && make_room(io))
        job.exchange = dns_exchange_start(question, servers, count, &options, now);
    if (job.exchange != NULL && request == NULL)
        dns_exchange_set_client(job.exchange, PROBE_CLIENT);
    if (job.exchange == NULL)
        finish(io, request, dns_answer_failure(DNS_OVERLOADED), now);
    else if (!finish_if_over(io, job, now))
        io->jobs[io->job_count++] = job;
}

/*
 * Now and then, sends a copy of the question to the servers that are down, to learn when they are
 * back. If all the servers are down, the first server needs no copy, because it gets the question
 * itself.
 */
static void probe(struct dns_io *io, const struct dns_question *question, usec_t now)
{
    const struct dns_serverlist *serverlist = &io->serverlist;
    bool any_up = false;
    for (size_t i = 0; i < serverlist->count; i++)
        any_up |= serverlist->servers[i]->health != SERVER_DOWN;
    for (size_t i = any_up ? 0 : 1; i < serverlist->count; i++)
        if (dns_server_wants_probe(serverlist->servers[i], now))
            start_job(io, NULL, question, &serverlist->servers[i], 1, now);
}

/*
 * Our own question asks for the name servers of the root, with their signatures. No sender has a
 * say in that answer. The answer is larger than 512 bytes, so it tests large replies too.
 */
static void test_path(struct dns_io *io, struct dns_server *server, usec_t now)
{
    const struct dns_question question = {DNS_NS, SPAN("")};
    const struct dns_exchange_options options = {.tcp = &io->tcp,
                                                 .timeout = PATH_TEST_TIMEOUT,
                                                 .longest_first_wait = PATH_TEST_FIRST_WAIT,
                                                 .tests_path = true};
    struct job job = {.tested = server};
    if (make_room(io))
        job.exchange = dns_exchange_start(&question, &server, 1, &options, now);
    if (job.exchange == NULL)
        dns_server_end_path_test(server, TRANSPORT_EDNS, now);
    else if (!finish_if_over(io, job, now))
        io->jobs[io->job_count++] = job;
}

/* Returns whether more questions may be waiting. */
static bool start_questions(struct dns_io *io, usec_t now)
{
    for (size_t i = 0; i < io->serverlist.count; i++)
        if (dns_server_begin_path_test(io->serverlist.servers[i]))
            test_path(io, io->serverlist.servers[i], now);
    for (int i = 0; i < STARTS_PER_TURN; i++) {
        struct dns_request *request = dns_resolver_take(io->resolver);
        if (request == NULL)
            return false;
        const struct dns_question *question = dns_request_question(request);
        if (io->zone != NULL) {
            finish(io, request, dns_zone_answer(io->zone, question), now);
        } else {
            dns_serverlist_update(&io->serverlist, now);
            probe(io, question, now);
            start_job(io, request, question, io->serverlist.servers, io->serverlist.count, now);
        }
    }
    return true;
}

static void wait_for_events(struct dns_io *io, usec_t until)
{
    char drained[256];
    size_t count = OWN_FDS;
    io->fds[0] = (struct pollfd){.fd = dns_resolver_wakeup_fd(io->resolver), .events = POLLIN};
    io->fds[1] = (struct pollfd){.fd = io->control[0], .events = POLLIN};
    for (size_t i = 0; i < io->job_count; i++)
        if (io->jobs[i].request != NULL)
            dns_exchange_set_client(io->jobs[i].exchange,
                                    dns_request_latest_client(io->jobs[i].request));
    until = clock_min(until, dns_tcp_dispatch(&io->tcp, clock_now()));
    count += dns_tcp_watch(&io->tcp, io->fds + count);
    for (size_t i = 0; i < io->job_count; i++) {
        count += dns_exchange_watch(io->jobs[i].exchange, io->fds + count);
        until = clock_min(until, io->jobs[i].exchange->next_timer);
    }
    /*
     * Without kernel memory, poll() fails at once. The pause prevents a busy loop, and the timers
     * still end the jobs.
     */
    if (poll(io->fds, (nfds_t)count, clock_poll_timeout(until, clock_now())) < 0 && errno != EINTR)
        clock_sleep(10 * MILLISECOND);
    for (size_t i = 0; i < OWN_FDS; i++)
        while (io->fds[i].revents != 0 &&
               read(io->fds[i].fd, drained, sizeof drained) == sizeof drained)
            continue;
}

static void advance_jobs(struct dns_io *io, usec_t now)
{
    const struct pollfd *fds = io->fds + OWN_FDS;
    size_t kept = 0;
    fds += dns_tcp_advance(&io->tcp, fds, now);
    for (size_t i = 0; i < io->job_count; i++) {
        fds += dns_exchange_advance(io->jobs[i].exchange, fds, now);
        if (!finish_if_over(io, io->jobs[i], now))
            io->jobs[kept++] = io->jobs[i];
    }
    io->job_count = kept;
}

static void *run(void *argument)
{
    struct dns_io *io = argument;
    while (!atomic_load(&io->stopping)) {
        if (io->zone == NULL)
            dns_serverlist_update(&io->serverlist, clock_now());
        wait_for_events(io, start_questions(io, clock_now()) ? 0 : NEVER);
        advance_jobs(io, clock_now());
    }
    for (size_t i = 0; i < io->job_count; i++) {
        io->jobs[i].exchange->answer = dns_answer_failure(DNS_OUT_OF_TIME);
        finish_if_over(io, io->jobs[i], clock_now());
    }
    return NULL;
}

static void free_io(struct dns_io *io)
{
    dns_tcp_free(&io->tcp);
    dns_serverlist_free(&io->serverlist);
    close(io->control[0]);
    close(io->control[1]);
    free(io->jobs);
    free(io->fds);
    free(io);
}

struct dns_io *dns_io_start(struct dns_resolver *resolver, const struct dns_zone *zone,
                            const struct dns_options *options)
{
    struct dns_io *io = calloc(1, sizeof *io);
    if (io == NULL || !system_pipe(io->control)) {
        free(io);
        return NULL;
    }
    io->resolver = resolver;
    io->zone = zone;
    dns_tcp_init(&io->tcp);
    dns_serverlist_init(&io->serverlist, DNS_RESOLV_CONF);
    dns_serverlist_configure(&io->serverlist, options);
    if (!make_room(io) || !system_spawn(&io->thread, run, io)) {
        free_io(io);
        return NULL;
    }
    return io;
}

void dns_io_stop(struct dns_io *io)
{
    if (io == NULL)
        return;
    atomic_store(&io->stopping, true);
    system_pipe_wake(io->control[1], 0);
    pthread_join(io->thread, NULL);
    free_io(io);
}

void dns_io_configure(struct dns_io *io, const struct dns_options *options)
{
    dns_serverlist_configure(&io->serverlist, options);
    system_pipe_wake(io->control[1], 0);
}

size_t dns_io_stats(struct dns_io *io, struct dns_server_stats stats[DNS_MAX_SERVERS])
{
    return dns_serverlist_stats(&io->serverlist, stats);
}
