#include "tools/domain/proof.h"

#include "tools/domain/results.h"

static void add_differences(struct spf_differences *all, struct arena *arena,
                            const struct ipset *addresses, struct spf_difference difference)
{
    for (size_t i = 0; i < addresses->count; i++) {
        struct spf_difference *items = arena_extend(arena, all->items, all->count, sizeof *items);
        if (items == NULL)
            return;
        difference.range = addresses->ranges[i];
        items[all->count++] = difference;
        all->items = items;
    }
}

static struct spf_differences compare(struct spf_survey *source, struct spf_survey *flat,
                                      unsigned scenario)
{
    const struct spf_results meant = spf_results(source, READ_WITHOUT_LIMITS, scenario);
    const struct spf_results found = spf_results(flat, READ_STRICTLY, scenario);
    struct spf_differences all = {0};
    for (enum spf_result in_source = 0; in_source < SPF_RESULT_COUNT; in_source++) {
        for (enum spf_result in_flat = 0; in_flat < SPF_RESULT_COUNT; in_flat++) {
            if (in_source == in_flat)
                continue;
            const struct ipset addresses = spf_results_common(
                &flat->arena, &meant.by_result[in_source], &found.by_result[in_flat]);
            add_differences(&all, &flat->arena, &addresses,
                            (struct spf_difference){.in_source = in_source, .in_flat = in_flat});
        }
    }
    return all;
}

struct spf_differences spf_proof_differences(struct spf_survey *source, struct spf_survey *flat)
{
    return compare(source, flat, 0);
}

/* The scenario of each distinct term that depends on the sender. */
struct sender_terms {
    /* Each of the two surveys has at most SPF_SURVEY_CAP terms within the cap. */
    unsigned scenarios[2 * SPF_SURVEY_CAP];
    size_t count;
};

static void add_sender_terms(struct sender_terms *terms, const struct spf_survey *survey)
{
    for (const struct spf_node *node = survey->newest_node; node != NULL; node = node->older_node) {
        for (size_t i = 0; i < node->count && node->branches[i].position <= SPF_SURVEY_CAP; i++) {
            if (node->branches[i].state != BRANCH_VARIABLE)
                continue;
            const unsigned scenario = spf_scenario_of_term(node, &node->branches[i]);
            size_t at = 0;
            while (at < terms->count && terms->scenarios[at] != scenario)
                at++;
            if (at == terms->count)
                terms->scenarios[terms->count++] = scenario;
        }
    }
}

static bool pick_the_same(const struct sender_terms *terms, unsigned scenario, unsigned other)
{
    for (size_t i = 0; i < terms->count; i++)
        if (spf_scenario_picks(scenario, terms->scenarios[i]) !=
            spf_scenario_picks(other, terms->scenarios[i]))
            return false;
    return true;
}

/* Whether a mixed scenario picks the same terms as an earlier scenario, or only a single term. */
static bool is_repeated(const struct sender_terms *terms, unsigned scenario)
{
    for (unsigned earlier = 0; earlier < scenario; earlier++)
        if (pick_the_same(terms, scenario, earlier))
            return true;
    for (size_t i = 0; i < terms->count; i++)
        if (pick_the_same(terms, scenario, terms->scenarios[i]))
            return true;
    return false;
}

bool spf_proof_differs_by_sender(struct spf_survey *source, struct spf_survey *flat)
{
    struct sender_terms terms = {0};
    add_sender_terms(&terms, source);
    add_sender_terms(&terms, flat);
    for (size_t i = 0; i < terms.count; i++)
        if (compare(source, flat, terms.scenarios[i]).count > 0)
            return true;
    for (unsigned scenario = 1; scenario <= SPF_MIXED_SCENARIOS; scenario++)
        if (!is_repeated(&terms, scenario) && compare(source, flat, scenario).count > 0)
            return true;
    return false;
}

static void find_all_matches(struct spf_survey *survey)
{
    struct sender_terms terms = {0};
    add_sender_terms(&terms, survey);
    for (size_t i = 0; i < terms.count; i++)
        spf_results(survey, READ_AS_MEANT, terms.scenarios[i]);
    for (unsigned scenario = 0; scenario <= SPF_MIXED_SCENARIOS; scenario++)
        if (!is_repeated(&terms, scenario))
            spf_results(survey, READ_AS_MEANT, scenario);
    survey->has_all_matches = true;
}

bool spf_proof_is_needless(struct spf_survey *survey, const struct spf_node *node,
                           const struct spf_branch *branch)
{
    const size_t at = (size_t)(branch - node->branches);
    if (!survey->has_all_matches)
        find_all_matches(survey);
    for (const struct spf_node *use = survey->newest_node; use != NULL; use = use->older_node)
        if (span_equal(use->domain, node->domain) && at < use->count &&
            use->branches[at].has_matched)
            return false;
    return true;
}
