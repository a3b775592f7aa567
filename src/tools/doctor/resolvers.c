#include "tools/doctor/resolvers.h"

#include "lib/dns/exchange.h"
#include "tools/doctor/hosts.h"

#define MAX_TIMEOUT (5 * SECOND)
/* An answer from a file comes at once. */
#define HOSTS_TIMEOUT SECOND
#define RESOLVED_UPSTREAMS "/run/systemd/resolve/resolv.conf"

enum {
    PROBE_AS_CONFIGURED,
    PROBE_BY_TCP,
    PROBES_PER_SERVER,
    MAX_PROBES = DNS_MAX_SERVERS * PROBES_PER_SERVER
};

/* Any answer will do, even the answer that the name does not exist. */
static const struct dns_question any_question = {DNS_TXT,
                                                 {"example.com", sizeof "example.com" - 1}};

/* Runs the exchanges until all are over. */
static void run_all(struct dns_tcp *tcp, struct dns_exchange *const *exchanges, size_t count)
{
    for (;;) {
        struct pollfd fds[DNS_TCP_SOCKETS + MAX_PROBES + DNS_EXCHANGE_SOCKETS];
        const usec_t tcp_timer = dns_tcp_dispatch(tcp, clock_now());
        size_t watched = dns_tcp_watch(tcp, fds);
        usec_t until = NEVER;
        for (size_t i = 0; i < count; i++) {
            if (exchanges[i] != NULL && exchanges[i]->answer == NULL) {
                watched += dns_exchange_watch(exchanges[i], fds + watched);
                until = clock_min(until, exchanges[i]->next_timer);
            }
        }
        if (until == NEVER)
            return;
        (void)poll(fds, watched, clock_poll_timeout(clock_min(until, tcp_timer), clock_now()));
        watched = dns_tcp_advance(tcp, fds, clock_now());
        for (size_t i = 0; i < count; i++)
            if (exchanges[i] != NULL && exchanges[i]->answer == NULL)
                watched += dns_exchange_advance(exchanges[i], fds + watched, clock_now());
    }
}

static bool has_answered(const struct dns_exchange *exchange)
{
    return exchange != NULL && !dns_failed(exchange->answer);
}

static void report_resolver(struct doctor *doctor, const struct dns_server *server,
                            struct dns_exchange *const exchanges[PROBES_PER_SERVER],
                            bool any_answers)
{
    char storage[80];
    struct strbuf name = STRBUF_ON(storage);
    const struct dns_exchange *usual = exchanges[PROBE_AS_CONFIGURED];
    endpoint_format(&name, &server->address);
    if (!has_answered(usual))
        doctor_report(
            doctor, any_answers ? SEVERITY_WARNING : SEVERITY_ERROR, "dns",
            DOCTOR_TEXT(doctor, "The resolver %s does not work: a lookup %s.%s", storage,
                        dns_status_text(usual != NULL ? usual->answer->status : DNS_OVERLOADED),
                        any_answers ? "" : " Every check will end in temperror."),
            "Start it, or name a recursive resolver that works in dns.servers.");
    else if (!has_answered(exchanges[PROBE_BY_TCP]))
        doctor_report(
            doctor, SEVERITY_ERROR, "dns",
            DOCTOR_TEXT(doctor,
                        "The resolver %s does not answer over TCP, so domains with many "
                        "TXT records will get temperror.",
                        storage),
            "Open its port for TCP in the firewall, or name another resolver in dns.servers.");
    else if (usual->fallback == TRANSPORT_TCP)
        doctor_report(
            doctor, SEVERITY_WARNING, "dns",
            DOCTOR_TEXT(doctor, "The resolver %s answers only over TCP, after a wait for UDP.",
                        storage),
            doctor_with_reload(
                doctor, "Open its port for UDP, or set this in spfgate.conf and reload spfgate.\n"
                        "dns = { transport = \"tcp\"; };"));
    else
        doctor_report_seen(doctor,
                           DOCTOR_TEXT(doctor, "The resolver %s answers, over TCP too.", storage));
}

static void free_exchange(struct dns_exchange *exchange)
{
    if (exchange != NULL) {
        dns_answer_release(exchange->answer);
        dns_exchange_free(exchange);
    }
}

/* Sends one question to one server, and waits for the end. The caller frees the exchange. */
static struct dns_exchange *ask(struct dns_tcp *tcp, struct dns_server *server, bool tcp_only,
                                const struct dns_question *question)
{
    const struct dns_exchange_options options = {
        .tcp = tcp, .timeout = HOSTS_TIMEOUT, .longest_first_wait = NEVER, .tcp_only = tcp_only};
    struct dns_exchange *exchange = dns_exchange_start(question, &server, 1, &options, clock_now());
    run_all(tcp, &exchange, 1);
    return exchange;
}

/*
 * A site's own DNS may rightly give a private address. A resolver that has the address from a file
 * gives it a TTL of 0.
 */
static bool answers_from_hosts(struct dns_tcp *tcp, struct dns_server *server, bool tcp_only,
                               const struct hosts_entry *entry)
{
    const struct dns_question question = {entry->address.family == IP_V4 ? DNS_A : DNS_AAAA,
                                          dns_name_span(&entry->name)};
    const struct ip_network network = {entry->address, (uint8_t)ip_bits(&entry->address)};
    struct dns_exchange *exchange = ask(tcp, server, tcp_only, &question);
    const bool is_from_file = has_answered(exchange) &&
                              dns_answer_has_address(exchange->answer, &network) &&
                              (ip_is_loopback(&entry->address) || exchange->answer->ttl == 0);
    free_exchange(exchange);
    return is_from_file;
}

/* Returns systemd-resolved's own servers that would do better, as the items of a list. */
static const char *upstream_servers(struct doctor *doctor, struct dns_tcp *tcp,
                                    const struct hosts_entry *entry)
{
    const char *items = "";
    struct dns_serverlist list;
    dns_serverlist_init(&list, RESOLVED_UPSTREAMS);
    dns_serverlist_configure(&list, &(struct dns_options){.timeout = HOSTS_TIMEOUT});
    dns_serverlist_update(&list, clock_now());
    for (size_t i = 0; i < list.count; i++) {
        char storage[80];
        struct strbuf name = STRBUF_ON(storage);
        struct dns_exchange *exchange = ask(tcp, list.servers[i], true, &any_question);
        endpoint_format(&name, &list.servers[i]->address);
        if (has_answered(exchange) && !answers_from_hosts(tcp, list.servers[i], true, entry))
            items = DOCTOR_TEXT(doctor, "%s%s\"%s\"", items, items[0] != '\0' ? ", " : "", storage);
        free_exchange(exchange);
    }
    dns_serverlist_free(&list);
    return items;
}

static const char *cure_of_hosts(struct doctor *doctor, struct dns_tcp *tcp,
                                 const struct dns_server *server, const struct hosts_entry *entry)
{
    const struct ip address = ip_from_sockaddr(&server->address.any);
    const struct span host = span_of(IP_TEXT(&address));
    const bool is_resolved = span_is(host, "127.0.0.53") || span_is(host, "127.0.0.54");
    const char *servers = is_resolved ? upstream_servers(doctor, tcp, entry) : "";
    if (servers[0] == '\0')
        return "Name a resolver that does not read the file in dns.servers. Or stop this one from "
               "reading it: ReadEtcHosts=no for systemd-resolved, and no-hosts for dnsmasq.";
    return doctor_with_reload(
        doctor, DOCTOR_TEXT(doctor,
                            "Let spfgate ask the servers that systemd-resolved asks. Set this in "
                            "spfgate.conf, and reload spfgate. Change it when those servers "
                            "change.\ndns = { servers = [%s]; };",
                            servers));
}

static void examine_hosts(struct doctor *doctor, struct dns_tcp *tcp, struct dns_server *server,
                          bool tcp_only)
{
    char storage[80];
    struct strbuf name = STRBUF_ON(storage);
    struct hosts_entry entries[HOSTS_MAX_ENTRIES];
    const size_t count = hosts_read(entries);
    endpoint_format(&name, &server->address);
    for (const struct hosts_entry *entry = entries; entry < entries + count; entry++) {
        if (!answers_from_hosts(tcp, server, tcp_only, entry))
            continue;
        doctor_report(doctor, SEVERITY_WARNING, "dns",
                      DOCTOR_TEXT(doctor,
                                  "The resolver %s answers from /etc/hosts, and gives %s for %s. "
                                  "Mail can then fail an SPF record that names this host.",
                                  storage, IP_TEXT(&entry->address), entry->name.text),
                      cure_of_hosts(doctor, tcp, server, entry));
        return;
    }
}

void doctor_examine_resolvers(struct doctor *doctor)
{
    struct dns_exchange *exchanges[MAX_PROBES] = {NULL};
    struct dns_serverlist list;
    struct dns_tcp tcp;
    bool any_answers = false;
    dns_tcp_init(&tcp);
    dns_serverlist_init(&list, DNS_RESOLV_CONF);
    dns_serverlist_configure(&list, &doctor->config->dns);
    dns_serverlist_update(&list, clock_now());
    for (size_t i = 0; i < list.count * PROBES_PER_SERVER; i++) {
        const struct dns_exchange_options options = {
            .tcp = &tcp,
            .timeout = clock_min(list.timeout, MAX_TIMEOUT),
            .longest_first_wait = NEVER,
            .tcp_only = list.tcp_only || i % PROBES_PER_SERVER == PROBE_BY_TCP};
        exchanges[i] = dns_exchange_start(&any_question, &list.servers[i / PROBES_PER_SERVER], 1,
                                          &options, clock_now());
    }
    run_all(&tcp, exchanges, list.count * PROBES_PER_SERVER);
    for (size_t i = 0; i < list.count; i++)
        any_answers |= has_answered(exchanges[i * PROBES_PER_SERVER + PROBE_AS_CONFIGURED]);
    for (size_t i = 0; i < list.count; i++)
        report_resolver(doctor, list.servers[i], &exchanges[i * PROBES_PER_SERVER], any_answers);
    for (size_t i = 0; i < list.count; i++)
        if (has_answered(exchanges[i * PROBES_PER_SERVER + PROBE_AS_CONFIGURED]))
            examine_hosts(doctor, &tcp, list.servers[i], list.tcp_only);
    for (size_t i = 0; i < list.count * PROBES_PER_SERVER; i++)
        free_exchange(exchanges[i]);
    dns_tcp_free(&tcp);
    dns_serverlist_free(&list);
}
