/* Following a cure that says to remove a term changes no result, over seeded random policies. */
#include "unit.h"
#include "world.h"

#include "lib/util/escape.h"
#include "tools/domain/audit.h"

enum { ROUNDS = 150, RECORDS = 5, TERMS = 5, HOSTS = 8, NO_LIMIT = 1000, TERM_SIZE = 48 };

static const uint64_t seeds[] = {1, 2, 3, 4};
/* A record includes only the records after it. The first two are the domain's own. */
static const char *const names[RECORDS] = {"example.com", "s.example.com", "p.example", "q.example",
                                           "r.example"};
static const char hosts[] = "h.example A 64.0.0.1\nm.example MX 1 h.example\n"
                            "m.example MX 2 gone.example\n64.0.0.2.e.example A 127.0.0.2\n"
                            "64.0.0.5.e.example A 127.0.0.2\n";

/* A removed term is empty. */
struct records {
    char terms[RECORDS][TERMS][TERM_SIZE];
};

static struct records random_policy(uint64_t *seed)
{
    static const char *const qualifiers[] = {"", "", "", "", "-", "?", "~"};
    static const char *const others[] = {"a:h.example", "mx:m.example", "a:gone.example",
                                         "exists:%{i}.e.example"};
    struct records policy = {0};
    for (unsigned record = 0; record < RECORDS; record++) {
        for (unsigned i = record == 0 ? 0 : 1 + roll(seed, 3); i < TERMS; i++) {
            struct strbuf term = STRBUF_ON(policy.terms[record][i]);
            const unsigned kind = roll(seed, 8);
            strbuf_adds(&term, qualifiers[roll(seed, COUNT_OF(qualifiers))]);
            if (kind < 4 && record + 1 < RECORDS)
                strbuf_addf(&term, "include:%s",
                            names[record + 1 + roll(seed, RECORDS - record - 1)]);
            else if (kind < 6)
                strbuf_addf(&term, "ip4:64.0.0.%u/31", 2 * roll(seed, HOSTS / 2));
            else
                strbuf_adds(&term, others[roll(seed, COUNT_OF(others))]);
        }
    }
    return policy;
}

static const char *zone_text(const struct records *policy)
{
    char storage[RECORDS * (TERMS + 1) * TERM_SIZE];
    struct strbuf zone = STRBUF_ON(storage);
    for (size_t record = 0; record < RECORDS; record++) {
        strbuf_addf(&zone, "%s TXT \"v=spf1", names[record]);
        for (size_t i = 0; i < TERMS; i++)
            strbuf_addf(&zone, " %s", policy->terms[record][i]);
        strbuf_adds(&zone, " -all\"\n");
    }
    return repeated(hosts, "", 0, storage);
}

/* Asks the real check, and not the code that the audit proves its cures with. */
static const char *results_of(const struct records *policy)
{
    char storage[HOSTS * 16];
    struct strbuf results = STRBUF_ON(storage);
    struct world world;
    world_open(&world, zone_text(policy));
    for (unsigned host = 0; host < HOSTS; host++) {
        const char client[] = {'6', '4', '.', '0', '.', '0', '.', (char)('0' + host), '\0'};
        struct spf_request request = request_from(client);
        struct spf_outcome outcome;
        request.max_lookups = request.max_voids = NO_LIMIT;
        ck_assert(spf_check(&request, &world.source, &outcome));
        strbuf_addf(&results, "%s ", spf_result_names[outcome.result]);
    }
    world_close(&world);
    return repeated(storage, "", 0, "");
}

/* Whether the sentence of the cure that starts with `start` lists the name. */
static bool lists(const char *cure, const char *start, const char *name)
{
    const char *at = strstr(cure, start);
    if (at == NULL)
        return false;
    for (at += strlen(start);;) {
        const size_t len = strlen(name);
        if (strncmp(at, name, len) == 0 &&
            (at[len] == ',' || at[len] == '.' || strncmp(at + len, " and ", 5) == 0))
            return true;
        while (*at != ',' && strncmp(at, " and ", 5) != 0) {
            if (*at == '.' && (at[1] == ' ' || at[1] == '\0'))
                return false;
            at++;
        }
        at += *at == ',' ? 2 : 5;
    }
}

static bool says_to_remove(const struct finding *finding, const struct spf_node *node,
                           const struct spf_branch *branch)
{
    char storage[3 * TERM_SIZE];
    struct strbuf name = STRBUF_ON(storage);
    unsigned copy = 1;
    for (const struct spf_branch *other = node->branches; other < branch; other++)
        if (span_equal(other->text, branch->text))
            copy++;
    strbuf_add(&name, branch->text);
    if (copy > 1)
        strbuf_addf(&name, " (copy %u)", copy);
    if (!span_is(node->domain, names[0]))
        strbuf_addf(&name, " in %s", SHOWN(node->domain));
    if (finding->term.ptr == branch->text.ptr && (strstr(finding->cure, "Remove it") != NULL ||
                                                  strstr(finding->cure, "Remove this") != NULL ||
                                                  strstr(finding->cure, "remove the term") != NULL))
        return true;
    return lists(finding->cure, "included earlier: ", storage) ||
           lists(finding->cure, "matches nobody: ", storage);
}

static void remove_term(struct records *policy, const struct records *source,
                        const struct spf_node *node, size_t index)
{
    size_t record = 0;
    size_t first = 0;
    while (record + 1 < RECORDS && !span_is(node->domain, names[record]))
        record++;
    while (source->terms[record][first][0] == '\0')
        first++;
    policy->terms[record][first + index][0] = '\0';
}

/* Follows each cure alone, and then all together. Returns how many were about repeated includes. */
static size_t follow_cures(const struct records *source, const struct spf_survey *survey,
                           const struct spf_audit *audit)
{
    const char *expected = results_of(source);
    struct records all = *source;
    size_t repeats = 0;
    for (const struct finding *found = audit->findings; found < audit->findings + audit->count;
         found++) {
        for (const struct spf_node *node = survey->newest_node; node != NULL;
             node = node->older_node) {
            for (size_t i = 0; i < node->count; i++) {
                if (!says_to_remove(found, node, &node->branches[i]))
                    continue;
                struct records one = *source;
                remove_term(&one, source, node, i);
                remove_term(&all, source, node, i);
                ck_assert_msg(strcmp(results_of(&one), expected) == 0, "%s: %s in\n%s",
                              SHOWN(node->branches[i].text), found->cure, zone_text(source));
                if (strstr(found->cure, "included earlier") != NULL)
                    repeats++;
            }
        }
    }
    ck_assert_msg(strcmp(results_of(&all), expected) == 0, "%s", zone_text(source));
    return repeats;
}

START_TEST(following_a_cure_that_removes_a_term_changes_no_result)
{
    uint64_t seed = seeds[_i];
    size_t repeats = 0;
    for (unsigned round = 0; round < ROUNDS; round++) {
        const struct records policy = random_policy(&seed);
        struct spf_survey survey = {0};
        struct dns_name domain;
        struct world world;
        dns_name_set(&domain, span_of(names[0]));
        world_open(&world, zone_text(&policy));
        ck_assert(spf_survey(&survey, &domain, &world.source));
        world_close(&world);
        const struct spf_audit audit = spf_audit(&survey, "");
        repeats += follow_cures(&policy, &survey, &audit);
        spf_survey_clear(&survey);
    }
    ck_assert_uint_gt(repeats, ROUNDS / 4);
}

const struct unit_test cures_tests[] = {
    TABLE(following_a_cure_that_removes_a_term_changes_no_result, seeds),
    {0},
};
