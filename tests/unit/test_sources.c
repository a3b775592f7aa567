/* The parts from which report judges a source of mail. */
#include "unit.h"

#include "lib/dns/name.h"
#include "tools/log/frequent.h"
#include "tools/log/hostname.h"

static const char *const registered[][2] = {
    {"a.b.example.com", "example.com"}, {"mx.example.co.uk", "example.co.uk"},
    {"mout.gmx.de", "gmx.de"},          {"a.b.t.co", "t.co"},
    {"mx.co.example", "co.example"},    {"example", "example"},
};

START_TEST(a_name_has_a_registered_domain)
{
    assert_span(dns_name_registered(span_of(registered[_i][0])), registered[_i][1]);
}

static const struct {
    const char *name;
    const char *address;
    bool is_generic;
} hosts[] = {
    {"dsl-77.example.net", "198.51.100.7", true},
    {"7.100.51.198.example.net", "198.51.100.7", true},
    {"h198-051-100-007.example.net", "198.51.100.7", true},
    {"pc6336407.example.net", "198.51.100.7", true},
    {"2001-db8-0-7.example.net", "2001:db8::7", true},
    {"mail.dynamic.example.net", "198.51.100.7", true},
    {"vmi123456.example.net", "198.51.100.7", true},
    {"mx123456.example.net", "198.51.100.7", false},
    {"a1234.example.net", "198.51.100.7", false},
    {"mail198-51-100-7.example.net", "198.51.100.7", false},
    {"o100-7.example.net", "198.51.100.7", false},
    {"host.dsl.example", "198.51.100.7", false},
    {"dynamo.example.net", "2001:db8::7", false},
};

START_TEST(a_providers_name_for_a_customer_is_generic)
{
    struct ip address;
    ck_assert(ip_parse(span_of(hosts[_i].address), &address));
    ck_assert(hostname_is_generic(span_of(hosts[_i].name), &address) == hosts[_i].is_generic);
}

START_TEST(a_frequent_value_is_found_among_many_rare_values)
{
    struct frequent slots[4] = {0};
    struct distinct distinct = {0};
    for (uint64_t serial = 0; serial < 1000; serial++) {
        const struct span value = serial > 100 && serial % 2 == 0
                                      ? SPAN("often")
                                      : span_of(repeated("", "x", serial % 80, ""));
        frequent_add(slots, COUNT_OF(slots), value, serial);
        distinct_add(&distinct, value);
    }
    const struct frequent *sorted[COUNT_OF(slots)];
    ck_assert_uint_eq(frequent_sort(slots, COUNT_OF(slots), sorted), COUNT_OF(slots));
    ck_assert_str_eq(sorted[0]->text, "often");
    ck_assert(sorted[0]->count > 440 && sorted[0]->count <= 449);
    ck_assert_uint_eq(distinct.count, 81);
}

const struct unit_test sources_tests[] = {
    TABLE(a_name_has_a_registered_domain, registered),
    TABLE(a_providers_name_for_a_customer_is_generic, hosts),
    SINGLE(a_frequent_value_is_found_among_many_rare_values),
    {0},
};
