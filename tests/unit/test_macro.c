/* Macro expansion. */
#include "unit.h"
#include "world.h"

static struct spf_macro_values values_for(const struct ip *client, const char *local_part)
{
    return (struct spf_macro_values){.client = client,
                                     .local_part = span_of(local_part),
                                     .sender_domain = SPAN("from.example.com"),
                                     .domain = SPAN("a.b.example"),
                                     .receiver = SPAN("mx.example.org"),
                                     .time = 42};
}

static const char *const expansions[][3] = {
    {"192.0.2.3", "%{s} %{l} %{o} %{d}",
     "one-two+3@from.example.com one-two+3 from.example.com a.b.example"},
    {"192.0.2.3", "%{d1} %{d2} %{d9} %{dr} %{d2r}",
     "example b.example a.b.example example.b.a b.a"},
    {"192.0.2.3", "%{l-} %{lr} %{lr-} %{l1r-} %{l2R+-}",
     "one.two+3 one-two+3 two+3.one one two.one"},
    {"192.0.2.3", "%{s1-}", "two+3@from.example.com"},
    {"192.0.2.3", "%{S} %{L+}", "one-two%2B3%40from.example.com one-two.3"},
    {"192.0.2.3", "%{i} %{ir} %{v} %{c}", "192.0.2.3 3.2.0.192 in-addr 192.0.2.3"},
    {"2001:db8::cb01", "%{i4} %{i4r} %{v} %{c} %{C}",
     "C.B.0.1 1.0.0.2 ip6 2001:db8::cb01 2001%3Adb8%3A%3Acb01"},
    {"192.0.2.3", "%{h} %{p} %{r} %{t}", "unknown unknown mx.example.org 42"},
    {"192.0.2.3", "%%{d}%_%-%%%{d1}", "%{d} %20%example"},
};

START_TEST(macros_expand)
{
    char storage[256];
    struct strbuf out = STRBUF_ON(storage);
    const struct ip client = ip_of(expansions[_i][0]);
    const struct spf_macro_values values = values_for(&client, "one-two+3");
    ck_assert(spf_macro_scan(span_of(expansions[_i][1]), MACRO_IN_EXPLANATION).valid);
    spf_macro_expand(span_of(expansions[_i][1]), &values, &out);
    ck_assert_str_eq(storage, expansions[_i][2]);
}

/* Section 7.3 to the letter: expand it all, then drop labels. */
static void expand_plainly(struct span spec, const struct spf_macro_values *values,
                           struct dns_name *name)
{
    struct strbuf whole = strbuf_growing(1 << 26);
    spf_macro_expand(spec, values, &whole);
    struct span text = strbuf_span(&whole);
    while (text.len - span_ends(text, ".") > DNS_NAME_MAX)
        text = dns_name_parent(text);
    dns_name_set(name, text);
    strbuf_free(&whole);
}

START_TEST(expanding_from_the_right_gives_the_same_name)
{
    static const char *const pieces[] = {"%{l}", "%{S}", "%{l1}", "%{l2r-}", "%{d}", "%%",
                                         "%-",   ".",    ".",     "abc",     "{l}",  "%{ir}."};
    static const char *const local_parts[] = {"user", "a.b-c.",
                                              "aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa.b"};
    const struct ip client = ip_of("192.0.2.1");
    unsigned truncated = 0;
    for (uint64_t round = 0; round < 5000; round++) {
        uint64_t seed = round;
        char storage[512];
        struct strbuf spec = STRBUF_ON(storage);
        struct dns_name fast;
        struct dns_name plain;
        const struct spf_macro_values values =
            values_for(&client, local_parts[roll(&seed, COUNT_OF(local_parts))]);
        for (unsigned count = roll(&seed, 50); count > 0; count--)
            strbuf_adds(&spec, pieces[roll(&seed, COUNT_OF(pieces))]);
        spf_macro_expand_name(strbuf_span(&spec), &values, &fast);
        expand_plainly(strbuf_span(&spec), &values, &plain);
        ck_assert_msg(strcmp(fast.text, plain.text) == 0, "%s", storage);
        truncated += plain.len > 240;
    }
    ck_assert_uint_gt(truncated, 10);
}

START_TEST(a_huge_expansion_keeps_its_last_labels)
{
    const struct ip client = ip_of("192.0.2.1");
    const struct spf_macro_values values = values_for(&client, repeated("", "ab.", 2500, "ab"));
    struct dns_name name;
    ck_assert_int_eq(
        spf_macro_expand_name(span_of(repeated("", "%{l}.", 13000, "example")), &values, &name),
        EXPANSION_OK);
    ck_assert_str_eq(name.text, repeated("", "ab.", 82, "example"));
}

const struct unit_test macro_tests[] = {
    TABLE(macros_expand, expansions),
    SINGLE(expanding_from_the_right_gives_the_same_name),
    SINGLE(a_huge_expansion_keeps_its_last_labels),
    {0},
};
