#include "tools/doctor/resolvers.h"

#include "lib/dns/exchange.h"

#define LONGEST_PATIENCE (5 * SECOND)

enum { USUAL_WAY, BY_TCP, WAYS, MAX_TRIALS = DNS_MAX_SERVERS * WAYS };

/* Runs the exchanges until all are over. */
static void run_all(struct dns_exchange *const *exchanges, size_t count)
{
    for (;;) {
        struct pollfd fds[MAX_TRIALS * DNS_ATTEMPT_SOCKETS + DNS_EXCHANGE_SOCKETS];
        size_t watched = 0;
        usec_t until = NEVER;
        for (size_t i = 0; i < count; i++) {
            if (exchanges[i] != NULL && exchanges[i]->answer == NULL) {
                watched += dns_exchange_watch(exchanges[i], fds + watched);
                until = clock_min(until, exchanges[i]->next_timer);
            }
        }
        if (until == NEVER)
            return;
        (void)poll(fds, watched, (int)(clock_max(until - clock_now(), 0) / MILLISECOND + 1));
        watched = 0;
        for (size_t i = 0; i < count; i++)
            if (exchanges[i] != NULL && exchanges[i]->answer == NULL)
                watched += dns_exchange_advance(exchanges[i], fds + watched, clock_now());
    }
}

static bool has_answered(const struct dns_exchange *exchange)
{
    return exchange != NULL && !dns_failed(exchange->answer);
}

static void judge(struct doctor *doctor, const struct dns_server *server,
                  struct dns_exchange *const exchanges[WAYS], bool any_answers)
{
    char storage[80];
    struct strbuf name = STRBUF_ON(storage);
    const struct dns_exchange *usual = exchanges[USUAL_WAY];
    endpoint_format(&name, &server->address);
    if (!has_answered(usual))
        doctor_find(
            doctor, any_answers ? SEVERITY_WARNING : SEVERITY_ERROR, "dns",
            DOCTOR_TEXT(doctor, "The resolver %s does not work: a lookup %s.%s", storage,
                        dns_status_text(usual != NULL ? usual->answer->status : DNS_OVERLOADED),
                        any_answers ? "" : " Every check will end in temperror."),
            "Start it, or name a recursive resolver that works in spfgate.conf:\n"
            "dns = { servers = [\"127.0.0.1\"]; };");
    else if (!has_answered(exchanges[BY_TCP]))
        doctor_find(
            doctor, SEVERITY_ERROR, "dns",
            DOCTOR_TEXT(doctor,
                        "The resolver %s does not answer over TCP, so domains with many "
                        "TXT records will get temperror.",
                        storage),
            "Open its port for TCP in the firewall, or name another resolver in spfgate.conf:\n"
            "dns = { servers = [\"127.0.0.1\"]; };");
    else if (dns_server_transport(server, clock_now()) == TRANSPORT_TCP)
        doctor_find(
            doctor, SEVERITY_WARNING, "dns",
            DOCTOR_TEXT(doctor, "The resolver %s answers only over TCP, after a wait for UDP.",
                        storage),
            "Open its port for UDP, or put in spfgate.conf:\ndns = { transport = \"tcp\"; };");
    else
        doctor_approve(doctor,
                       DOCTOR_TEXT(doctor, "The resolver %s answers, over TCP too.", storage));
}

void doctor_examine_resolvers(struct doctor *doctor)
{
    /* Any answer will do, even that there is no such name. */
    const struct dns_question question = {DNS_TXT, SPAN("example.com")};
    struct dns_exchange *exchanges[MAX_TRIALS] = {NULL};
    struct dns_serverlist list;
    bool any_answers = false;
    dns_serverlist_init(&list, DNS_RESOLV_CONF);
    dns_serverlist_configure(&list, &doctor->config->dns);
    dns_serverlist_update(&list, clock_now());
    for (size_t i = 0; i < list.count * WAYS; i++) {
        const struct dns_exchange_options options = {clock_min(list.timeout, LONGEST_PATIENCE),
                                                     NEVER, list.tcp_only || i % WAYS == BY_TCP};
        exchanges[i] =
            dns_exchange_start(&question, &list.servers[i / WAYS], 1, &options, clock_now());
    }
    run_all(exchanges, list.count * WAYS);
    for (size_t i = 0; i < list.count; i++)
        any_answers |= has_answered(exchanges[i * WAYS + USUAL_WAY]);
    for (size_t i = 0; i < list.count; i++)
        judge(doctor, list.servers[i], &exchanges[i * WAYS], any_answers);
    for (size_t i = 0; i < list.count * WAYS; i++) {
        if (exchanges[i] != NULL) {
            dns_answer_release(exchanges[i]->answer);
            dns_exchange_free(exchanges[i]);
        }
    }
    dns_serverlist_free(&list);
}
