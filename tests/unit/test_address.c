/* Addresses, sets of them, sockets and domain names. */
#include "unit.h"
#include "world.h"

#include "lib/config/socket.h"
#include "lib/util/ipset.h"

static const struct {
    const char *network;
    const char *client; /* NULL if the network is not valid */
    bool inside;
} networks[] = {
    {"192.0.2.0/25", "192.0.2.127", true},
    {"192.0.2.0/25", "192.0.2.128", false},
    {"192.0.2.1", "::ffff:192.0.2.1", true},
    {"::ffff:127.0.0.0/104", "127.9.9.9", true},
    {"0.0.0.0/0", "::1", false},
    {"::/0", "192.0.2.1", false},
    {"[2001:db8::]/33", "IPv6:2001:db8:7fff::1", true},
    {"2001:db8::/33", "[IPv6:2001:db8:8000::1]", false},
    {"192.0.2.0/33", NULL, false},
    {"192.0.2.0/", NULL, false},
    {"192.0.2", NULL, false},
    {"192.0.2.010", NULL, false},
    {"::/129", NULL, false},
};

START_TEST(networks_hold_their_addresses)
{
    struct ip_network network;
    ck_assert_int_eq(ip_parse_network(span_of(networks[_i].network), &network),
                     networks[_i].client != NULL);
    if (networks[_i].client != NULL) {
        const struct ip client = ip_of(networks[_i].client);
        ck_assert_int_eq(ip_in_network(&client, &network), networks[_i].inside);
    }
}

enum { MODEL_SIZE = 256 };

static struct ipset random_set(struct arena *arena, uint64_t *seed, bool model[MODEL_SIZE])
{
    struct ipset set = {0};
    for (unsigned count = roll(seed, 12); count > 0; count--) {
        const uint8_t host = (uint8_t)roll(seed, MODEL_SIZE);
        const struct ip_network network = {{IP_V4, {255, 255, 255, host}},
                                           (uint8_t)(27 + roll(seed, 6))};
        ipset_add(&set, arena, &network);
        for (unsigned i = 0; i < MODEL_SIZE; i++)
            model[i] |= ip_in_network(&(struct ip){IP_V4, {255, 255, 255, (uint8_t)i}}, &network);
    }
    ipset_seal(&set);
    return set;
}

START_TEST(sets_agree_with_a_bitmap)
{
    for (uint64_t round = 0; round < 500; round++) {
        struct arena arena = {0};
        uint64_t seed = round;
        bool models[3][MODEL_SIZE] = {{false}};
        struct ipset set = random_set(&arena, &seed, models[0]);
        const struct ipset part = random_set(&arena, &seed, models[1]);
        const struct ipset except = random_set(&arena, &seed, models[2]);
        unsigned size = 0;
        unsigned mistakes = 0;
        bool covers = true;
        ipset_merge(&set, &arena, &part, &except);
        for (unsigned i = 0; i < MODEL_SIZE; i++) {
            const bool wanted = models[0][i] || (models[1][i] && !models[2][i]);
            mistakes += ipset_has(&set, &(struct ip){IP_V4, {255, 255, 255, (uint8_t)i}}) != wanted;
            covers &= wanted || !models[1][i];
            size += wanted;
        }
        ck_assert_uint_eq(mistakes, 0);
        ck_assert_uint_eq((unsigned)ipset_size(&set, IP_V4), size);
        ck_assert_int_eq(ipset_covers(&set, &part), covers);
        arena_free(&arena);
    }
}

static const char *const sockets[][2] = {
    {"inet:8893@127.0.0.1", "inet:8893@127.0.0.1"},
    {"inet:127.0.0.1:8893", "inet:8893@127.0.0.1"},
    {"INET:8893@localhost", "inet:8893@127.0.0.1"},
    {"inet:8893", "inet:8893@0.0.0.0"},
    {"inet:[::1]:8893", "inet6:8893@::1"},
    {"inet6:8893@[::1]", "inet6:8893@::1"},
    {"local:/run/m.sock", "unix:/run/m.sock"},
    {"/run/m.sock", "unix:/run/m.sock"},
    {"inet:70000@127.0.0.1", NULL},
    {"inet:88x@127.0.0.1", NULL},
    {"inet:0@127.0.0.1", NULL},
    {"inet:8893@", NULL},
    {"inet:8893@::1", NULL},
    {"inet:8893@mx.example.org", NULL},
    {"8899", NULL},
    {"unix:", NULL},
};

START_TEST(socket_notations_are_read_strictly)
{
    char storage[128];
    struct strbuf text = STRBUF_ON(storage);
    struct endpoint endpoint;
    const bool valid = config_socket_parse(&endpoint, span_of(sockets[_i][0])) == NULL;
    if (valid)
        config_socket_format(&text, &endpoint);
    ck_assert_pstr_eq(valid ? storage : NULL, sockets[_i][1]);
}

static const struct {
    const char *text;
    const char *name;
    bool is_domain;
} names[] = {
    {"Example.COM.", "example.com", true},
    {"_spf.example.com", "_spf.example.com", true},
    {"B\303\234cher.example", "xn--bcher-kva.example", true},
    {"fa\303\237.example", "xn--fa-hia.example", true},
    {"\303\244\343\200\202example", "xn--4ca.example", true},
    {"localhost", "localhost", false},
    {"192.0.2.1", "192.0.2.1", false},
    {"[192.0.2.1]", "[192.0.2.1]", false},
    {"a b.example", "a b.example", false},
    {"a..example", "", false},
    {".example", "", false},
    {"example.com..", "", false},
    {"\xff.example", "", false},
    {"", "", false},
};

START_TEST(names_are_normalized)
{
    struct dns_name name;
    ck_assert_int_eq(dns_name_set_idn(&name, span_of(names[_i].text)), names[_i].name[0] != '\0');
    ck_assert_str_eq(name.text, names[_i].name);
    ck_assert_int_eq(dns_name_is_domain(&name), names[_i].is_domain);
}

START_TEST(names_have_limits_and_label_boundaries)
{
    struct dns_name name;
    ck_assert(dns_name_set(&name, span_of(repeated("", "a", 63, ".example"))));
    ck_assert(!dns_name_set(&name, span_of(repeated("", "a", 64, ".example"))));
    ck_assert(dns_name_set(&name, span_of(repeated("", "a.", 126, "b."))));
    ck_assert(!dns_name_set(&name, span_of(repeated("", "a.", 126, "bc"))));
    ck_assert(dns_name_within(SPAN("a.example"), SPAN("a.example")));
    ck_assert(dns_name_within(SPAN("b.a.example"), SPAN("a.example")));
    ck_assert(!dns_name_within(SPAN("ba.example"), SPAN("a.example")));
}

const struct unit_test address_tests[] = {
    TABLE(networks_hold_their_addresses, networks),     SINGLE(sets_agree_with_a_bitmap),
    TABLE(socket_notations_are_read_strictly, sockets), TABLE(names_are_normalized, names),
    SINGLE(names_have_limits_and_label_boundaries),     {0},
};
