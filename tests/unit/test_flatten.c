/* flatten, plain and minimal, over seeded random domains that use many providers. */
#include "unit.h"
#include "world.h"

#include "tools/domain/audit.h"
#include "tools/domain/plan.h"

#define DOMAIN "firm.example"

enum { ROUNDS = 40, PROVIDERS = 14, PROBES = 40, NO_LIMIT = 1000, MAX_ZONE = 1 << 16 };
/* The most bytes that one term of these policies takes, with its space. */
enum { LONGEST_TERM = 48 };

static const uint64_t seeds[] = {1, 2, 3, 4};

struct firm {
    const char *others; /* The lines of the zone, apart from the domain's SPF record. */
    const char *own;
    size_t other_txt_size;
    struct ip probes[PROBES]; /* Addresses from the networks of the zone. */
    size_t probe_count;
};

/* The space of addresses is small, so that providers overlap each other and the exclusions. */
static void add_network(struct strbuf *out, uint64_t *seed, struct firm *firm,
                        const char *qualifier)
{
    char storage[IP_TEXT_SIZE];
    struct strbuf address = STRBUF_ON(storage);
    const unsigned kind = roll(seed, 12);
    const unsigned number = roll(seed, 200);
    unsigned prefix = 23 + roll(seed, 2);
    if (kind == 0) {
        strbuf_addf(&address, "2a00:%x::", number + 1);
        prefix = 32;
    } else if (kind == 1) {
        /* Two such networks may be neighbours that together are too wide for the audit. */
        strbuf_addf(&address, "70.%u.0.0", number % 4 * 16);
        prefix = 12;
    } else {
        strbuf_addf(&address, "64.%u.%u.0", number % 2, number / 2 * 2);
    }
    strbuf_addf(out, " %sip%c:%s/%u", qualifier, kind == 0 ? '6' : '4', storage, prefix);
    firm->probes[firm->probe_count < PROBES ? firm->probe_count++ : roll(seed, PROBES)] =
        ip_of(storage);
}

static void add_provider(struct strbuf *out, uint64_t *seed, struct firm *firm, unsigned provider)
{
    const unsigned parts = roll(seed, 2) == 0 ? 1 + roll(seed, 2) : 0;
    for (unsigned part = 0; part <= parts; part++) {
        strbuf_addf(out, "s%u.p%u.example TXT \"v=spf1", part, provider);
        if (roll(seed, 12) == 0)
            add_network(out, seed, firm, "-");
        for (unsigned networks = 1 + roll(seed, 5); networks > 0; networks--)
            add_network(out, seed, firm, "");
        if (part < parts)
            strbuf_addf(out, " include:s%u.p%u.example", part + 1, provider);
        if (part == 0 && provider == 0)
            strbuf_adds(out, " exists:%{i}.p0.example");
        strbuf_adds(out, " ~all\"\n");
    }
}

static void add_own_terms(struct strbuf *out, uint64_t *seed, struct firm *firm, unsigned count)
{
    static const char *const hosts[] = {"a:" DOMAIN, "mx:" DOMAIN, "a:v4." DOMAIN};
    for (; count > 0; count--) {
        const unsigned kind = roll(seed, 12);
        const char *qualifier = roll(seed, 12) == 0 ? "-" : "";
        strbuf_adds(out, "\" \"");
        if (kind < 8)
            strbuf_addf(out, " %sinclude:s0.p%u.example", qualifier, roll(seed, PROVIDERS));
        else if (kind < 10)
            strbuf_addf(out, " %s%s", qualifier, hosts[roll(seed, COUNT_OF(hosts))]);
        else
            add_network(out, seed, firm, qualifier);
    }
}

static const char *text_of(struct strbuf *text)
{
    ck_assert(!text->overflow);
    const char *copy = repeated(strbuf_text(text), "", 0, "");
    strbuf_free(text);
    return copy;
}

static struct firm random_firm(uint64_t *seed)
{
    struct firm firm = {.probes = {ip_of("64.0.0.1"), ip_of("64.0.2.1"), ip_of("2a00:1::1"),
                                   ip_of("80.0.0.1"), ip_of("2a01::1")},
                        .probe_count = 5};
    struct strbuf others = strbuf_growing(MAX_ZONE);
    struct strbuf own = strbuf_growing(MAX_ZONE);
    strbuf_adds(&others, DOMAIN " A 64.0.0.1\n" DOMAIN " AAAA 2a00:1::1\n" DOMAIN " MX 1 v4." DOMAIN
                                "\nv4." DOMAIN " A 64.0.2.1\n");
    for (unsigned provider = 0; provider < PROVIDERS; provider++)
        add_provider(&others, seed, &firm, provider);
    for (unsigned token = roll(seed, 7); token > 0; token--) {
        const size_t size = 40 + roll(seed, 50);
        strbuf_addf(&others, DOMAIN " TXT \"%u%s\"\n", token, repeated("", "k", size - 1, ""));
        firm.other_txt_size += size;
    }
    strbuf_adds(&others, "_spf." DOMAIN " TXT \"v=spf1");
    add_own_terms(&others, seed, &firm, 1 + roll(seed, 3));
    strbuf_adds(&others, " ~all\"\n");
    strbuf_adds(&own, DOMAIN " TXT \"v=spf1");
    add_own_terms(&own, seed, &firm, 6 + roll(seed, 5));
    static const char *const endings[] = {" -all", " ~all", " include:_spf." DOMAIN " -all",
                                          " redirect=_spf." DOMAIN};
    strbuf_addf(&own, "%s\"\n", endings[roll(seed, COUNT_OF(endings))]);
    firm.others = text_of(&others);
    firm.own = text_of(&own);
    return firm;
}

static struct spf_survey survey_in(struct world *world, const struct firm *firm, const char *own)
{
    struct spf_survey survey = {0};
    struct dns_name domain;
    dns_name_set(&domain, SPAN(DOMAIN));
    world_open(world, repeated(firm->others, "", 0, own));
    ck_assert(spf_survey(&survey, &domain, &world->source));
    return survey;
}

static const char *lines_of(const struct spf_flat_records *records)
{
    struct strbuf lines = strbuf_growing(MAX_ZONE);
    for (size_t i = 0; i < records->count; i++) {
        spf_add_owner_name(&lines, records->items[i].name);
        strbuf_adds(&lines, " TXT ");
        spf_add_strings(&lines, records->items[i].text);
        strbuf_addc(&lines, '\n');
    }
    return text_of(&lines);
}

static enum spf_result result_for(struct world *world, struct ip client, bool is_limited)
{
    struct spf_outcome outcome;
    struct spf_request request = request_from("192.0.2.1");
    request.client = client;
    request.domain = SPAN(DOMAIN);
    if (!is_limited)
        request.max_lookups = request.max_voids = NO_LIMIT;
    ck_assert(spf_check(&request, &world->source, &outcome));
    return outcome.result;
}

static bool has_code(const struct spf_audit *audit, const char *code)
{
    for (size_t i = 0; i < audit->count; i++)
        if (strcmp(audit->findings[i].code, code) == 0)
            return true;
    return false;
}

/* Whether no record but the last has room for another term. */
static bool are_full(const struct spf_flat_records *records, const struct firm *firm)
{
    for (size_t i = 0; i + 1 < records->count; i++)
        if (records->items[i].name.len + records->items[i].text.len +
                (i == 0 ? firm->other_txt_size : 0) + LONGEST_TERM <=
            SPF_LARGE_ANSWER)
            return false;
    return true;
}

/* Two warnings cannot always be avoided. */
static bool is_unavoidable(const char *code, const struct firm *firm, const struct spf_flat *flat,
                           bool is_minimal)
{
    const size_t shortest = strlen(DOMAIN "v=spf1 redirect=_spf1-0000." DOMAIN);
    if (strcmp(code, "large-answer") == 0)
        return firm->other_txt_size + shortest > SPF_LARGE_ANSWER;
    return strcmp(code, "many-lookups") == 0 && (is_minimal || are_full(&flat->records, firm));
}

static void check_published(const struct firm *firm, struct world *source,
                            const struct spf_audit *before, const struct spf_flat *flat,
                            bool is_minimal)
{
    struct world published;
    const char *lines = lines_of(&flat->records);
    struct spf_survey survey = survey_in(&published, firm, lines);
    const struct spf_audit after = spf_audit(&survey, "");
    ck_assert_uint_eq(survey.root->lookups, flat->lookups);
    for (const struct finding *found = after.findings; found < after.findings + after.count;
         found++)
        ck_assert_msg(found->severity != SEVERITY_ERROR &&
                          (has_code(before, found->code) ||
                           is_unavoidable(found->code, firm, flat, is_minimal)),
                      "%s at %s in\n%s%s", found->code, SHOWN(found->term), firm->own, lines);
    for (size_t i = 0; i < firm->probe_count; i++)
        ck_assert_msg(result_for(source, firm->probes[i], false) ==
                          result_for(&published, firm->probes[i], true),
                      "%s in\n%s%s", IP_TEXT(&firm->probes[i]), firm->own, lines);
    spf_survey_clear(&survey);
    world_close(&published);
}

START_TEST(the_flat_policy_has_the_same_results_and_no_new_finding)
{
    uint64_t seed = seeds[_i];
    size_t mended = 0;
    for (unsigned round = 0; round < ROUNDS; round++) {
        struct world source;
        const struct firm firm = random_firm(&seed);
        struct spf_survey survey = survey_in(&source, &firm, firm.own);
        const struct spf_audit before = spf_audit(&survey, "");
        const struct spf_plan plain = spf_plan(&survey, &(struct spf_plan_request){0});
        const struct spf_plan minimal =
            spf_plan(&survey, &(struct spf_plan_request){.is_minimal = true});
        if (plain.obstacle == NULL) {
            ck_assert_msg(minimal.obstacle == NULL, "%s: %s", firm.own, minimal.obstacle);
            check_published(&firm, &source, &before, &plain.flat, false);
        }
        if (minimal.obstacle == NULL) {
            check_published(&firm, &source, &before, &minimal.flat, true);
            mended += before.errors > 0;
        }
        spf_survey_clear(&survey);
        world_close(&source);
    }
    ck_assert_uint_gt(mended, ROUNDS / 4);
}

/* The positions of the terms that need DNS in the domain's own records. */
struct own_terms {
    unsigned positions[SPF_SURVEY_CAP];
    size_t count;
};

static void list_own_terms(struct own_terms *terms, const struct spf_node *node)
{
    for (size_t i = 0; i < node->count; i++) {
        if (node->branches[i].position > 0)
            terms->positions[terms->count++] = node->branches[i].position;
        if (node->branches[i].child != NULL && node->branches[i].child->is_own)
            list_own_terms(terms, node->branches[i].child);
    }
}

/* Tries every set of fewer than `size` terms, with none of the shortcuts of the real search. */
static bool fewer_are_enough(struct spf_survey *survey, size_t size)
{
    struct own_terms terms = {0};
    struct spf_flatten_rules rules = {.is_minimal = true,
                                      .other_txt_size = survey->other_txt_size,
                                      .listings = spf_listings(survey)};
    bool is_enough = false;
    list_own_terms(&terms, survey->root);
    for (unsigned set = 0; set < 1U << terms.count && !is_enough; set++) {
        struct arena arena = {0};
        struct spf_flat flat;
        if ((size_t)__builtin_popcount(set) >= size)
            continue;
        for (size_t i = 0; i < terms.count; i++)
            rules.choices[terms.positions[i]] = (set >> i & 1) != 0 ? CHOICE_REPLACE : CHOICE_KEEP;
        is_enough =
            spf_flatten(survey, &rules, &arena, &flat) == NULL && spf_flat_is_within_limits(&flat);
        arena_free(&arena);
    }
    return is_enough;
}

START_TEST(no_smaller_set_of_terms_is_enough)
{
    uint64_t seed = seeds[_i];
    size_t needing_several = 0;
    for (unsigned round = 0; round < 2 * ROUNDS; round++) {
        struct world source;
        const struct firm firm = random_firm(&seed);
        struct spf_survey survey = survey_in(&source, &firm, firm.own);
        const struct spf_plan plan =
            spf_plan(&survey, &(struct spf_plan_request){.is_minimal = true});
        if (!plan.is_unchanged) {
            const size_t size = plan.obstacle == NULL ? plan.flat.replaced_count : SIZE_MAX;
            ck_assert_msg(plan.is_smallest && !fewer_are_enough(&survey, size), "%s", firm.own);
            needing_several += plan.obstacle == NULL && size > 1;
        }
        spf_survey_clear(&survey);
        world_close(&source);
    }
    ck_assert_uint_gt(needing_several, ROUNDS / 4);
}

const struct unit_test flatten_tests[] = {
    TABLE(the_flat_policy_has_the_same_results_and_no_new_finding, seeds),
    TABLE(no_smaller_set_of_terms_is_enough, seeds),
    {0},
};
