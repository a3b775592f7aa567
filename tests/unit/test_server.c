/* Name servers: where they come from, and when they count as down. */
#include "unit.h"

#include "dns/serverlist.h"
#include "util/system.h"

#include <stdlib.h>
#include <unistd.h>

static const char *const resolv_confs[][2] = {
    {"nameserver 192.0.2.1\nnameserver\t2001:db8::1 # six\n", "192.0.2.1:53 [2001:db8::1]:53 "},
    {"\n# nameserver 192.0.2.9\n; a nameserver\nnameserver 192.0.2.1", "192.0.2.1:53 "},
    {"nameserver banana\noptions rotate\nnameserver 192.0.2.2\n", "192.0.2.2:53 "},
    {"nameserver fe80::1%1\n", "[fe80::1%1]:53 "},
    {"search example.org\n", "127.0.0.1:53 "},
};

START_TEST(resolv_conf_is_read_as_the_c_library_does)
{
    char storage[128];
    struct strbuf text = STRBUF_ON(storage);
    struct dns_addresses addresses;
    dns_addresses_parse(&addresses, span_of(resolv_confs[_i][0]));
    for (size_t i = 0; i < addresses.count; i++) {
        endpoint_format(&text, &addresses.items[i]);
        strbuf_addc(&text, ' ');
    }
    ck_assert_str_eq(storage, resolv_confs[_i][1]);
}

START_TEST(one_domain_cannot_take_a_server_down)
{
    struct dns_server *server = dns_server_new(&(struct endpoint){.any.sa_family = AF_INET});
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
    SINGLE(one_domain_cannot_take_a_server_down),
    SINGLE(a_server_that_stays_keeps_its_counters),
    {0},
};
