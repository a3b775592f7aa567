/* The audit, its mends and flatten, against the evaluator over seeded random policies. */
#include "unit.h"
#include "world.h"

#include "tools/domain/audit.h"
#include "tools/domain/mend.h"
#include "tools/domain/plan.h"

enum { ROUNDS = 150, RECORDS = 6, ADDRESSES = 34, NO_LIMIT = 1000 };

static const uint64_t seeds[] = {1, 2, 3, 4};
static const char hosts[] = "$GENERATE 0-7 h$.example A 192.0.2.$\n"
                            "h1.example AAAA 2001:db8::1\n"
                            "$GENERATE 1-3 mx.example MX \"$ h$.example\"\n"
                            "$GENERATE 0-5 r$.example A 192.0.2.1$\n";

static void add_term(struct strbuf *out, uint64_t *seed, unsigned record, bool faulty)
{
    static const char *const qualifiers[] = {"", "", "", "-", "~", "?"};
    static const char *const rare[] = {"a",
                                       "mx:mx.example/31",
                                       "exists:%{i}.no.example",
                                       "a:h1.example//126",
                                       "ip6:2001:db8::/127",
                                       "a:no.example",
                                       "include:no.example",
                                       "ipv4:192.0.2.1"};
    const unsigned kind = roll(seed, 10);
    strbuf_addf(out, " %s", qualifiers[roll(seed, COUNT_OF(qualifiers))]);
    if (kind < 3 && record + 1 < RECORDS) {
        strbuf_addf(out, "include:r%u.example", record + 1 + roll(seed, RECORDS - record - 1));
    } else if (kind < 7) {
        strbuf_addf(out, "ip4:192.0.2.%u", roll(seed, 32));
        strbuf_addf(out, "/%u", 29 + roll(seed, 4));
    } else if (kind < 8) {
        strbuf_addf(out, "a:h%u.example", roll(seed, 8));
    } else {
        strbuf_adds(out, rare[roll(seed, faulty ? COUNT_OF(rare) : COUNT_OF(rare) - 2)]);
    }
}

/* Returns the zone's lines for all records but the domain's own, which is left in `own`. */
static const char *random_policy(uint64_t *seed, bool faulty, struct strbuf *own)
{
    static const char *const endings[] = {" -all", " -all", " ~all", " ?all", " all", ""};
    char storage[4096];
    struct strbuf others = STRBUF_ON(storage);
    for (unsigned record = 0; record < RECORDS; record++) {
        struct strbuf *out = record == 0 ? own : &others;
        strbuf_addf(out, "r%u.example TXT \"v=spf1", record);
        for (unsigned terms = 1 + roll(seed, 5); terms > 0; terms--)
            add_term(out, seed, record, faulty);
        if (record + 1 < RECORDS && roll(seed, 4) == 0)
            strbuf_addf(out, " redirect=r%u.example", record + 1);
        else
            strbuf_adds(out, endings[roll(seed, COUNT_OF(endings))]);
        strbuf_adds(out, "\"\n");
    }
    return repeated(hosts, "", 0, storage);
}

static struct ip address_number(unsigned number)
{
    char storage[64];
    struct strbuf text = STRBUF_ON(storage);
    strbuf_addf(&text, number % 2 == 0 ? "192.0.2.%u" : "2001:db8::%u", number / 2);
    return ip_of(storage);
}

static enum spf_result result_for(struct world *world, unsigned number, bool limited)
{
    struct spf_outcome outcome;
    struct spf_request request = request_from("192.0.2.1");
    request.client = address_number(number);
    request.domain = SPAN("r0.example");
    request.max_lookups = limited ? SPF_MAX_LOOKUPS : NO_LIMIT;
    request.max_voids = limited ? SPF_MAX_VOIDS : NO_LIMIT;
    ck_assert(spf_check(&request, &world->source, &outcome));
    while (world->answer_count > 0)
        dns_answer_release(world->answers[--world->answer_count]);
    strbuf_rewind(&world->asked, 0);
    return outcome.result;
}

static struct spf_survey survey_in(struct world *world, const char *zone, const char *more)
{
    struct spf_survey survey = {0};
    struct dns_name domain;
    dns_name_set(&domain, SPAN("r0.example"));
    world_open(world, repeated(zone, "", 0, more));
    ck_assert(spf_survey(&survey, &domain, &world->source));
    return survey;
}

START_TEST(the_audit_passes_exactly_whom_a_check_passes)
{
    uint64_t seed = seeds[_i];
    size_t damaged = 0;
    for (unsigned round = 0; round < ROUNDS; round++) {
        char storage[512];
        struct strbuf own = STRBUF_ON(storage);
        struct world world;
        const char *others = random_policy(&seed, round % 2 == 0, &own);
        struct spf_survey survey = survey_in(&world, others, storage);
        const struct spf_audit audit = spf_audit(&survey, "");
        for (unsigned number = 0; number < 2 * ADDRESSES; number++) {
            const struct ip ip = address_number(number);
            const enum spf_result result = result_for(&world, number, true);
            ck_assert_msg(ipset_has(&audit.passes, &ip) == (result == SPF_PASS) &&
                              (!ipset_has(&audit.lost, &ip) || result == SPF_PERMERROR) &&
                              (result != SPF_PERMERROR || audit.errors > 0),
                          "%s gets %s in\n%s%s", IP_TEXT(&ip), spf_result_names[result], storage,
                          others);
        }
        damaged += audit.lost.count > 0;
        spf_survey_clear(&survey);
        world_close(&world);
    }
    ck_assert_uint_gt(damaged, 5);
}

static const char *lines_of(const struct spf_flat_records *flat)
{
    char storage[8192];
    struct strbuf lines = STRBUF_ON(storage);
    for (size_t i = 0; i < flat->count; i++) {
        ck_assert_uint_le(flat->items[i].name.len + flat->items[i].text.len, SPF_LARGE_ANSWER);
        strbuf_addf(&lines, "%.*s TXT ", SPAN_ARG(flat->items[i].name));
        spf_add_strings(&lines, flat->items[i].text);
        strbuf_addc(&lines, '\n');
    }
    return repeated(storage, "", 0, "");
}

START_TEST(a_flat_policy_gives_every_client_the_same_result)
{
    uint64_t seed = seeds[_i];
    size_t flattened = 0;
    for (unsigned round = 0; round < ROUNDS; round++) {
        char storage[512];
        struct strbuf own = STRBUF_ON(storage);
        struct world source;
        struct world published;
        const char *others = random_policy(&seed, false, &own);
        struct spf_survey survey = survey_in(&source, others, storage);
        const struct spf_plan plan = spf_plan(&survey, &(struct spf_plan_request){0});
        if (plan.obstacle == NULL) {
            const char *lines = lines_of(&plan.flat.records);
            world_open(&published, repeated(others, "", 0, lines));
            for (unsigned number = 0; number < 2 * ADDRESSES; number++)
                ck_assert_msg(result_for(&source, number, false) ==
                                  result_for(&published, number, false),
                              "address %u in\n%s%s\n%s", number, storage, others, lines);
            world_close(&published);
            flattened++;
        }
        spf_survey_clear(&survey);
        world_close(&source);
    }
    ck_assert_uint_gt(flattened, ROUNDS * 9 / 10);
}

/* The mended record, or "" if no mend is certain. */
static const char *mended(const char *record)
{
    struct world world;
    struct spf_survey survey =
        survey_in(&world, repeated(hosts, "", 0, "r1.example TXT \"v=spf1 ip4:192.0.2.9\"\n"),
                  repeated("r0.example TXT \"v=spf1 ", record, 1, "\"\n"));
    const char *text = spf_mend(survey.root, &survey.arena).record;
    text = repeated(text != NULL ? text : "", "", 0, "");
    spf_survey_clear(&survey);
    world_close(&world);
    return text;
}

static const char *const slips[][2] = {
    {"ipv4:192.0.2.1", "ip4:192.0.2.1"},
    {"-ipv6:::1", "-ip6:::1"},
    {"ip:::1", "ip6:::1"},
    {"ip4:::1", "ip6:::1"},
    {"192.0.2.0/24", "ip4:192.0.2.0/24"},
    {"incldue:r1.example", "include:r1.example"},
    {"redirect:r1.example", "redirect=r1.example"},
    {"ip4:192.0.2.1 - all", "ip4:192.0.2.1 -all"},
    {"include: r1.example -all", "include:r1.example -all"},
    {"include:r1.example-all", "include:r1.example -all"},
    {"ip4:h1.example -all", "a:h1.example -all"},
    {"-ip4 192.0.2.1 a", "-ip4:192.0.2.1 a"},
    {"include r1.example", "include:r1.example"},
    {"ip4:192.0.2.0/2 4", "ip4:192.0.2.0/24"},
    {"-a\\000ll", NULL},
    {";ip4:192.0.2.1", NULL},
    {"inclu;e:r1.example", NULL},
    {"exist:h1.example -all", NULL},
    {"ip6:2001:db8 1::/48", NULL},
};

START_TEST(a_slip_is_mended_only_where_that_is_certain)
{
    ck_assert_str_eq(mended(slips[_i][0]),
                     slips[_i][1] != NULL ? repeated("v=spf1 ", "", 0, slips[_i][1]) : "");
}

static const char *const valid_records[] = {
    "ip4:192.0.2.1 ip4:192.0.2.16/30 -all",
    "a mx:mx.example include:r1.example ~all",
    "-ip4:192.0.2.2 a:h2.example/30 ip6:2001:db8::1 ?all",
    "mx -a redirect=r1.example",
};

/* A change to a digit or a qualifier may name other hosts, so only letters are changed. */
static const char *mistyped(const char *record, size_t at, char typed)
{
    char storage[256];
    struct strbuf text = STRBUF_ON(storage);
    strbuf_add(&text, span_head(span_of(record), at));
    if (typed == ' ' && record[at] != ' ')
        strbuf_addf(&text, " %c", record[at]);
    else if (typed != ' ')
        strbuf_add(&text, (struct span){is_alpha(record[at]) ? &typed : record + at, 1});
    strbuf_adds(&text, record + at + 1);
    return repeated(storage, "", 0, "");
}

START_TEST(no_mend_passes_anyone_whom_the_owner_did_not_name)
{
    const char *record = valid_records[_i];
    const char *zone =
        repeated(hosts, "", 0, "r1.example TXT \"v=spf1 ip4:192.0.2.9\"\nr0.example TXT \"");
    size_t count = 0;
    struct world meant;
    world_open(&meant, repeated(repeated(zone, "v=spf1 ", 1, record), "", 0, "\"\n"));
    for (size_t at = 0; record[at] != '\0'; at++) {
        for (const char *typed = " alxm;"; *typed != '\0'; typed++) {
            const char *wrong = mistyped(record, at, *typed);
            const char *mend = mended(wrong);
            if (mend[0] == '\0')
                continue;
            struct world world;
            struct spf_record *parsed = spf_record_parse(span_of(mend));
            ck_assert_msg(parsed->invalid == NULL, "%s gives %s", wrong, mend);
            free(parsed);
            world_open(&world, repeated(zone, mend, 1, "\"\n"));
            for (unsigned number = 0; number < 2 * ADDRESSES; number++)
                ck_assert_msg(result_for(&world, number, true) != SPF_PASS ||
                                  result_for(&meant, number, true) == SPF_PASS,
                              "%s gives %s", wrong, mend);
            world_close(&world);
            count++;
        }
    }
    world_close(&meant);
    ck_assert_uint_gt(count, 20);
}

const struct unit_test policies_tests[] = {
    TABLE(the_audit_passes_exactly_whom_a_check_passes, seeds),
    TABLE(a_flat_policy_gives_every_client_the_same_result, seeds),
    TABLE(a_slip_is_mended_only_where_that_is_certain, slips),
    TABLE(no_mend_passes_anyone_whom_the_owner_did_not_name, valid_records),
    {0},
};
