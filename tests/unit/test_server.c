/* Name servers: where they come from, and when they count as down. */
#include "unit.h"

#include "lib/dns/resolvconf.h"
#include "lib/dns/serverlist.h"
#include "lib/util/system.h"

#include <stdlib.h>
#include <unistd.h>

static const char *const resolv_confs[][2] = {
    {"nameserver 192.0.2.1\nnameserver\t2001:db8::1 # six\n", "192.0.2.1:53 [2001:db8::1]:53 "},
    {"\n# nameserver 192.0.2.9\n; a nameserver\nnameserver 192.0.2.1", "192.0.2.1:53 "},
    {"nameserver banana\noptions rotate\nnameserver 192.0.2.2\n", "192.0.2.2:53 "},
    {"nameserver fe80::1%1\nnameserver fe80::2%nowhere\n", "[fe80::1%1]:53 [fe80::2]:53 "},
    {"search example.org\n", "127.0.0.1:53 "},
    {" nameserver 192.0.2.1\nNAMESERVER 192.0.2.2\nnameserver 192.0.2.3#x\nnameserver [::1]\n",
     "127.0.0.1:53 "},
    {"nameserver 127.2\nnameserver 0x7f.0.0.010\nnameserver ::1\nnameserver 192.0.2.4\n",
     "127.0.0.2:53 127.0.0.8:53 [::1]:53 "},
    {"options ndots:2 use-vc\noptions edns0\n", "127.0.0.1:53 tcp"},
    {"#options use-vc\n options use-vc\n", "127.0.0.1:53 "},
};

START_TEST(resolv_conf_is_read_as_the_c_library_does)
{
    char storage[128];
    struct strbuf text = STRBUF_ON(storage);
    const struct dns_resolv_conf conf =
        dns_resolv_conf_parse(span_of(resolv_confs[_i][0]), SPAN(""));
    for (size_t i = 0; i < conf.servers.count; i++) {
        endpoint_format(&text, &conf.servers.items[i]);
        strbuf_addc(&text, ' ');
    }
    strbuf_adds(&text, conf.use_vc ? "tcp" : "");
    ck_assert_str_eq(storage, resolv_confs[_i][1]);
    ck_assert(dns_resolv_conf_parse(span_of(resolv_confs[_i][0]), SPAN("rotate use-vc")).use_vc);
}

static struct dns_server *new_server(void)
{
    return dns_server_new(&(struct endpoint){.any.sa_family = AF_INET});
}

/* The replies' times in milliseconds: every `period`th is `slow`, and the rest are `fast`. */
static const struct {
    unsigned count;
    unsigned period;
    int fast;
    int slow;
    int wait;
} paces[] = {
    {0, 1, 0, 0, 400},      {3, 1, 0, 1000, 1500},   {100, 1, 0, 1, 50},      {100, 1, 0, 50, 75},
    {100, 20, 1, 300, 450}, {100, 70, 50, 4000, 75}, {100, 1, 0, 4000, 2000},
};

START_TEST(the_wait_for_a_reply_follows_the_slow_replies_but_not_one_outlier)
{
    struct dns_server *server = new_server();
    for (unsigned i = 1; i <= paces[_i].count; i++)
        dns_server_answered(server, (i % paces[_i].period == 0 ? paces[_i].slow : paces[_i].fast) *
                                        MILLISECOND);
    ck_assert_int_eq(dns_server_usual_wait(server, 5 * SECOND), paces[_i].wait * MILLISECOND);
    dns_server_release(server);
}

/* What our own questions need in turn, after a sender's question has needed a plain query. */
static const struct {
    size_t count;
    enum dns_transport fallbacks[2];
    enum dns_transport learned;
} path_tests[] = {
    {1, {TRANSPORT_EDNS}, TRANSPORT_EDNS},
    {2, {TRANSPORT_PLAIN, TRANSPORT_EDNS}, TRANSPORT_EDNS},
    {2, {TRANSPORT_TCP, TRANSPORT_PLAIN}, TRANSPORT_EDNS},
    {2, {TRANSPORT_PLAIN, TRANSPORT_PLAIN}, TRANSPORT_PLAIN},
    {2, {TRANSPORT_TCP, TRANSPORT_TCP}, TRANSPORT_TCP},
};

START_TEST(only_two_questions_of_our_own_change_the_transport_and_only_for_a_while)
{
    struct dns_server *server = new_server();
    dns_server_needed_fallback(server, TRANSPORT_EDNS, 0);
    ck_assert(!dns_server_begin_path_test(server));
    dns_server_needed_fallback(server, TRANSPORT_PLAIN, 0);
    for (size_t i = 0; i < path_tests[_i].count; i++) {
        ck_assert_int_eq(dns_server_transport(server, 0), TRANSPORT_EDNS);
        ck_assert(dns_server_begin_path_test(server) && !dns_server_begin_path_test(server));
        dns_server_end_path_test(server, path_tests[_i].fallbacks[i], 0);
    }
    ck_assert_int_eq(dns_server_transport(server, 599 * SECOND), path_tests[_i].learned);
    ck_assert_int_eq(dns_server_transport(server, 600 * SECOND), TRANSPORT_EDNS);
    /* A sender cannot have the test repeated at will. */
    dns_server_needed_fallback(server, TRANSPORT_PLAIN, 9 * SECOND);
    ck_assert(!dns_server_begin_path_test(server));
    dns_server_needed_fallback(server, TRANSPORT_PLAIN, 600 * SECOND);
    ck_assert(dns_server_begin_path_test(server));
    dns_server_release(server);
}

START_TEST(one_domain_cannot_take_a_server_down)
{
    struct dns_server *server = new_server();
    dns_server_missed(server, SPAN("silent.example"));
    dns_server_missed(server, SPAN("mail.silent.example"));
    ck_assert(server->health == SERVER_SUSPECT && !dns_server_wants_probe(server, 0));
    dns_server_missed(server, SPAN("other.example"));
    ck_assert(server->health == SERVER_DOWN && dns_server_wants_probe(server, 0));
    ck_assert(!dns_server_wants_probe(server, 1) && dns_server_wants_probe(server, 5 * SECOND));
    dns_server_answered(server, 1);
    ck_assert(server->health == SERVER_UP);
    dns_server_release(server);
}

START_TEST(a_server_that_stays_keeps_its_counters)
{
    char path[] = "/tmp/spfgate-resolv-XXXXXX";
    struct dns_server_stats stats[DNS_MAX_SERVERS];
    struct dns_serverlist serverlist;
    close(mkstemp(path));
    ck_assert(system_replace_file(path, SPAN("nameserver 192.0.2.1\nnameserver 192.0.2.1\n")));
    dns_serverlist_init(&serverlist, path);
    dns_serverlist_update(&serverlist, 0);
    ck_assert_uint_eq(serverlist.count, 1);
    serverlist.servers[0]->queries = 7;
    ck_assert(system_replace_file(path, SPAN("nameserver 192.0.2.2\nnameserver 192.0.2.1\n")));
    dns_serverlist_update(&serverlist, 2 * SECOND);
    unlink(path);
    ck_assert_uint_eq(dns_serverlist_stats(&serverlist, stats), 2);
    ck_assert(stats[0].queries == 0 && stats[1].queries == 7);
    dns_serverlist_free(&serverlist);
}

const struct unit_test server_tests[] = {
    TABLE(resolv_conf_is_read_as_the_c_library_does, resolv_confs),
    TABLE(the_wait_for_a_reply_follows_the_slow_replies_but_not_one_outlier, paces),
    TABLE(only_two_questions_of_our_own_change_the_transport_and_only_for_a_while, path_tests),
    SINGLE(one_domain_cannot_take_a_server_down),
    SINGLE(a_server_that_stays_keeps_its_counters),
    {0},
};
