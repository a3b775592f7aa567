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

/*
 * Takes each term of `owner` that depends on the sender, and compares the two policies as if that
 * term were the only such term to match.
 */
static bool differs_by_one_term(struct spf_survey *source, struct spf_survey *flat,
                                const struct spf_survey *owner, bool *has_such_term)
{
    for (const struct spf_node *node = owner->newest_node; node != NULL; node = node->older_node) {
        for (size_t i = 0; i < node->count && node->branches[i].position <= SPF_SURVEY_CAP; i++) {
            if (node->branches[i].state != BRANCH_VARIABLE)
                continue;
            *has_such_term = true;
            if (compare(source, flat, spf_scenario_of_term(node, &node->branches[i])).count > 0)
                return true;
        }
    }
    return false;
}

bool spf_proof_differs_by_sender(struct spf_survey *source, struct spf_survey *flat)
{
    bool has_such_term = false;
    if (differs_by_one_term(source, flat, source, &has_such_term) ||
        differs_by_one_term(source, flat, flat, &has_such_term))
        return true;
    for (unsigned scenario = 1; has_such_term && scenario <= SPF_MIXED_SCENARIOS; scenario++)
        if (compare(source, flat, scenario).count > 0)
            return true;
    return false;
}
