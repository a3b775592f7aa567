#include "tools/domain/minimal.h"

#include "tools/domain/bounds.h"

#include <stdlib.h>

/*
 * Work is counted in terms and ranges that are read. After FULL_SEARCH_WORK, only the most
 * promising choice of each size is tried. After MAX_WORK, the search ends.
 */
enum { FULL_SEARCH_WORK = 400000, MAX_WORK = 3 * FULL_SEARCH_WORK };

/* A term that the search may keep or replace. */
struct candidate {
    const struct spf_branch *branch;
    const struct spf_branch *parent; /* The candidate that leads to the term's record, or NULL. */
    unsigned cost;                   /* The fewest lookups that the term costs if it stays. */
};

/* What makes one choice better than another of the same size. Less is better. */
struct score {
    size_t unfit_records;    /* Copied records with a term that an audit warns of. */
    unsigned excess_lookups; /* The lookups that must go before an audit stops warning. */
    size_t providers;
    size_t bytes;
};

struct search {
    struct spf_survey *survey;
    struct spf_flatten_rules *rules; /* Its choices are those that are being tried. */
    struct candidate candidates[SPF_SURVEY_CAP];
    size_t count;
    const struct candidate *by_position[SPF_SURVEY_CAP + 1];
    unsigned checksums[SPF_SURVEY_CAP]; /* The terms read so far, for finding repetitions. */
    size_t checksum_count;
    unsigned cost; /* The fewest lookups that the policy costs if nothing is replaced. */

    size_t trial_work;
    size_t work;
    bool has_tried_this_size;
    bool is_cut_short;

    bool has_best;
    struct spf_flatten_rules best;
    struct score best_score;
};

bool spf_is_replaced_by_terms(const struct spf_branch *branch)
{
    return branch->child != NULL && (branch->child->is_own || branch->term->kind == TERM_REDIRECT);
}

/* Notes the term, and returns whether it may repeat an earlier one. A repetition may be dropped. */
static bool note_term(struct search *search, const struct spf_node *node,
                      const struct spf_branch *branch)
{
    /* A redirect may become an include, so the target alone identifies both kinds of term. */
    if (branch->child != NULL)
        return branch->child->is_repeat;
    const unsigned checksum = spf_scenario_of_term(node, branch);
    for (size_t i = 0; i < search->checksum_count; i++)
        if (search->checksums[i] == checksum)
            return true;
    if (search->checksum_count < COUNT_OF(search->checksums))
        search->checksums[search->checksum_count++] = checksum;
    return false;
}

/* `is_open` tells whether the terms of this record can stay or be replaced one by one. */
static void read_record(struct search *search, const struct spf_node *node,
                        const struct spf_branch *parent, bool is_open)
{
    for (const struct spf_branch *branch = node->branches; branch < node->branches + node->count;
         branch++) {
        search->trial_work += branch->child == NULL ? 1 + branch->addresses.count : 1;
        if (branch->position == 0)
            continue;
        const bool is_candidate = is_open && !spf_must_stay(search->rules, branch);
        const bool opens = is_candidate && spf_is_replaced_by_terms(branch);
        unsigned cost = opens || branch->child == NULL ? 1 : branch->lookups;
        if (note_term(search, node, branch))
            cost = 0;
        if (is_open)
            search->cost += cost;
        if (is_candidate)
            search->candidates[search->count++] = (struct candidate){branch, parent, cost};
        if (branch->child != NULL)
            read_record(search, branch->child, branch, opens);
    }
}

/*
 * The terms that save the most come first, so that the first choice of each size is a good one. A
 * term that leads to other candidates comes after them, since choosing one of them chooses it too.
 */
static int most_promising_first(const void *left, const void *right)
{
    const struct candidate *a = left;
    const struct candidate *b = right;
    const bool a_opens = spf_is_replaced_by_terms(a->branch);
    if (a_opens != spf_is_replaced_by_terms(b->branch))
        return a_opens ? 1 : -1;
    if (!a_opens && a->cost != b->cost)
        return a->cost > b->cost ? -1 : 1;
    if (!a_opens && a->branch->addresses.count != b->branch->addresses.count)
        return a->branch->addresses.count < b->branch->addresses.count ? -1 : 1;
    return a->branch->position > b->branch->position ? -1 : 1;
}

static size_t count_unfit_records(const struct spf_branch *branch)
{
    if (branch->child == NULL)
        return 0;
    size_t count = spf_has_term_unfit_to_copy(branch->child) ? 1 : 0;
    for (size_t i = 0; i < branch->child->count; i++)
        count += count_unfit_records(&branch->child->branches[i]);
    return count;
}

static struct score score_of(const struct spf_flat *flat)
{
    struct score score = {0};
    if (flat->lookups >= SPF_MANY_LOOKUPS)
        score.excess_lookups = flat->lookups - SPF_MANY_LOOKUPS + 1;
    for (size_t i = 0; i < flat->replaced_count; i++) {
        const struct spf_branch *branch = flat->replaced[i];
        if (branch->child == NULL || branch->child->is_own)
            continue;
        score.providers++;
        if (!spf_is_replaced_by_terms(branch))
            score.unfit_records += count_unfit_records(branch);
        else if (spf_has_term_unfit_to_copy(branch->child))
            score.unfit_records++;
    }
    for (size_t i = 0; i < flat->records.count; i++)
        score.bytes += flat->records.items[i].text.len;
    return score;
}

static bool is_better(const struct score *a, const struct score *b)
{
    if (a->unfit_records != b->unfit_records)
        return a->unfit_records < b->unfit_records;
    if (a->excess_lookups != b->excess_lookups)
        return a->excess_lookups < b->excess_lookups;
    if (a->providers != b->providers)
        return a->providers < b->providers;
    return a->bytes < b->bytes;
}

static void try_choice(struct search *search)
{
    struct arena arena = {0};
    struct spf_flat flat;
    search->work += search->trial_work;
    search->has_tried_this_size = true;
    if (spf_flatten(search->survey, search->rules, &arena, &flat) == NULL &&
        spf_flat_is_within_limits(&flat)) {
        const struct score score = score_of(&flat);
        if (!search->has_best || is_better(&score, &search->best_score)) {
            search->has_best = true;
            search->best = *search->rules;
            search->best_score = score;
        }
    }
    search->survey->arena.failed |= arena.failed;
    arena_free(&arena);
}

/* Returns the most lookups that `count` candidates can save, from the candidate `first` on. */
static unsigned most_saved(const struct search *search, size_t first, size_t count)
{
    unsigned saved = 0;
    for (size_t i = first; i < first + count; i++)
        saved +=
            i < search->count && search->candidates[i].cost > 1 ? search->candidates[i].cost : 1;
    return saved;
}

static bool is_out_of_work(const struct search *search)
{
    return search->work > (search->has_tried_this_size ? FULL_SEARCH_WORK : MAX_WORK);
}

/* Returns the candidate that leads to the record of `term`, or NULL. */
static const struct candidate *parent_of(const struct search *search, const struct candidate *term)
{
    return term->parent != NULL ? search->by_position[term->parent->position] : NULL;
}

/*
 * Tries each way to replace `wanted` more terms, from the candidate `first` on. The terms that stay
 * so far cost at least `cost` lookups.
 */
static void choose(struct search *search, size_t first, size_t wanted, unsigned cost)
{
    enum spf_choice *choices = search->rules->choices;
    if (wanted == 0 && cost <= SPF_MAX_LOOKUPS)
        try_choice(search);
    for (size_t i = first; i < search->count && wanted > 0; i++) {
        if (cost > SPF_MAX_LOOKUPS + most_saved(search, i, wanted))
            return;
        search->work++;
        if (is_out_of_work(search)) {
            search->is_cut_short = true;
            return;
        }
        /* A term can be replaced only together with the terms that lead to it. */
        size_t taken = 0;
        unsigned saved = 0;
        const struct candidate *term = &search->candidates[i];
        for (; term != NULL && choices[term->branch->position] == CHOICE_KEEP;
             term = parent_of(search, term)) {
            choices[term->branch->position] = CHOICE_REPLACE;
            saved += term->cost;
            taken++;
        }
        if (taken > 0 && taken <= wanted)
            choose(search, i + 1, wanted - taken, cost - saved);
        for (term = &search->candidates[i]; term != NULL && taken > 0;
             term = parent_of(search, term), taken--)
            choices[term->branch->position] = CHOICE_KEEP;
    }
}

static void choose_all(struct search *search, enum spf_choice choice)
{
    for (size_t i = 0; i < search->count; i++)
        search->rules->choices[search->candidates[i].branch->position] = choice;
}

bool spf_choose_minimal(struct spf_survey *survey, struct spf_flatten_rules *rules)
{
    struct search search = {.survey = survey, .rules = rules};
    bool has_tried_all_smaller = true;
    read_record(&search, survey->root, NULL, true);
    qsort(search.candidates, search.count, sizeof *search.candidates, most_promising_first);
    for (size_t i = 0; i < search.count; i++)
        search.by_position[search.candidates[i].branch->position] = &search.candidates[i];
    choose_all(&search, CHOICE_KEEP);
    for (size_t size = 0; size <= search.count && !search.has_best; size++) {
        has_tried_all_smaller = !search.is_cut_short;
        search.has_tried_this_size = false;
        choose(&search, 0, size, search.cost);
    }
    if (search.has_best)
        *rules = search.best;
    else
        choose_all(&search, CHOICE_REPLACE);
    return has_tried_all_smaller;
}
