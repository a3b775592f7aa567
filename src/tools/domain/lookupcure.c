#include "tools/domain/lookupcure.h"

#include "lib/util/escape.h"
#include "tools/domain/minimal.h"
#include "tools/domain/plan.h"
#include "tools/domain/proof.h"

enum { NAMED_TERMS = 6 };

/* The SPF terms that a sentence of the cure lists. Terms past NAMED_TERMS are only counted. */
struct term_list {
    struct span first[NAMED_TERMS];
    size_t count;
};

/* The terms in the domain's own records that take lookups, by the advice that each gets. */
struct lookup_terms {
    struct spf_survey *survey;
    bool has_includes;
    struct term_list repeats;
    struct term_list empty_terms;
    struct term_list ptr_terms;
    struct term_list hosts;
};

static void add_name(struct term_list *names, struct span text)
{
    if (names->count < NAMED_TERMS)
        names->first[names->count] = text;
    names->count++;
}

/* Returns the names, as in "a, mx and ptr", between the two texts. It is empty without names. */
static const char *sentence(struct arena *arena, const char *before, const struct term_list *names,
                            const char *after)
{
    char storage[NAMED_TERMS * (SHOWN_SIZE + 8) + 32];
    struct strbuf list = STRBUF_ON(storage);
    for (size_t i = 0; i < names->count && i < NAMED_TERMS; i++) {
        if (i > 0)
            strbuf_adds(&list, i + 1 == names->count ? " and " : ", ");
        strbuf_adds(&list, SHOWN(names->first[i]));
    }
    if (names->count > NAMED_TERMS)
        strbuf_addf(&list, " and %zu more", names->count - NAMED_TERMS);
    return names->count > 0 ? arena_printf(arena, "%s%s%s", before, storage, after) : "";
}

static bool may_match(const struct spf_branch *branch)
{
    if (branch->child == NULL || branch->partial)
        return branch->partial || branch->addresses.count > 0;
    for (size_t i = 0; i < branch->child->count; i++)
        if (branch->child->branches[i].term->qualifier == SPF_PASS &&
            may_match(&branch->child->branches[i]))
            return true;
    return false;
}

/* Names a term so that the owner cannot take it for another term with the same text. */
static struct span exact_name(struct spf_survey *survey, const struct spf_node *node,
                              const struct spf_branch *branch)
{
    struct span name = branch->text;
    unsigned copy = 1;
    for (const struct spf_branch *other = node->branches; other < branch; other++)
        if (span_equal(other->text, branch->text))
            copy++;
    if (copy > 1)
        name = arena_join(&survey->arena, name,
                          span_of(arena_printf(&survey->arena, " (copy %u)", copy)), SPAN(""));
    return node == survey->root ? name
                                : arena_join(&survey->arena, name, SPAN(" in "), node->domain);
}

/*
 * An earlier include of the same record may not pass all its clients, because of an exclusion or a
 * qualifier on the way. An incomplete survey cannot rule that out.
 */
static bool is_needless_repeat(struct spf_survey *survey, const struct spf_node *node,
                               const struct spf_branch *branch)
{
    return branch->term->kind == TERM_INCLUDE && branch->child != NULL &&
           branch->child->is_repeat && survey->failure_count == 0 && !survey->capped &&
           spf_proof_is_needless(survey, node, branch);
}

static void read_lookup_terms(struct lookup_terms *own_terms, const struct spf_node *node)
{
    struct spf_survey *survey = own_terms->survey;
    for (const struct spf_branch *branch = node->branches; branch < node->branches + node->count;
         branch++) {
        const enum spf_term_kind kind = branch->term->kind;
        if (branch->lookups == 0)
            continue;
        own_terms->has_includes |= kind == TERM_INCLUDE;
        if (kind == TERM_PTR)
            add_name(&own_terms->ptr_terms, branch->text);
        else if (kind != TERM_REDIRECT && !may_match(branch) &&
                 spf_proof_is_needless(survey, node, branch))
            add_name(&own_terms->empty_terms, exact_name(survey, node, branch));
        else if (is_needless_repeat(survey, node, branch))
            add_name(&own_terms->repeats, exact_name(survey, node, branch));
        else if ((kind == TERM_A || kind == TERM_MX) && branch->state == BRANCH_KNOWN)
            add_name(&own_terms->hosts, branch->text);
        else if (branch->child != NULL && branch->child->is_own && !branch->child->is_repeat)
            read_lookup_terms(own_terms, branch->child);
    }
}

/* Returns advice on the changes that copy no address, and so cannot go stale. */
static const char *removals(struct arena *arena, const struct lookup_terms *own_terms)
{
    return arena_printf(
        arena, "%s%s%s%s%s", own_terms->has_includes ? "Remove any include" : "Remove any term",
        " that is no longer used.",
        sentence(arena, " Remove what is already included earlier: ", &own_terms->repeats, "."),
        sentence(arena, " Remove what matches nobody: ", &own_terms->empty_terms, "."),
        sentence(arena, " Replace ", &own_terms->ptr_terms,
                 " by ip4 and ip6 terms for the same hosts."));
}

const char *spf_cure_for_many_lookups(struct spf_survey *survey)
{
    struct arena *arena = &survey->arena;
    struct lookup_terms own_terms = {.survey = survey};
    read_lookup_terms(&own_terms, survey->root);
    return arena_printf(arena, "%s%s", removals(arena, &own_terms),
                        sentence(arena, " You can also replace ", &own_terms.hosts,
                                 " by ip4 and ip6, if those addresses do not change."));
}

/* Uses the same words as the notes of flatten. */
static const char *replacements(struct arena *arena, const struct spf_flat *flat)
{
    struct term_list by_terms = {0};
    struct term_list by_addresses = {0};
    for (size_t i = 0; i < flat->replaced_count; i++)
        add_name(spf_is_replaced_by_terms(flat->replaced[i]) ? &by_terms : &by_addresses,
                 flat->replaced[i]->text);
    return arena_printf(
        arena, "%s%s",
        sentence(arena, "", &by_terms, by_terms.count == 1 ? " by its terms" : " by their terms"),
        sentence(arena, by_terms.count > 0 ? ", and " : "", &by_addresses,
                 by_addresses.count == 1 ? " by what it lists" : " by what they list"));
}

const char *spf_cure_for_too_many_lookups(struct spf_survey *survey, const char *flatten_command)
{
    struct arena *arena = &survey->arena;
    const struct spf_plan plan = spf_plan(survey, &(struct spf_plan_request){.is_minimal = true});
    struct lookup_terms own_terms = {.survey = survey};
    read_lookup_terms(&own_terms, survey->root);
    if (plan.obstacle != NULL)
        return arena_printf(arena, "%s Flattening cannot help as long as %s.",
                            removals(arena, &own_terms), plan.obstacle);
    if (plan.flat.replaced_count == 0)
        return arena_printf(arena,
                            "%s Without its repeated terms, the policy is within the limit. This "
                            "command prints the new records:\n%s",
                            removals(arena, &own_terms), flatten_command);
    return arena_printf(arena,
                        "%s If that is not enough, the smallest change%s is to replace %s. This "
                        "command prints the new records:\n%s",
                        removals(arena, &own_terms), plan.is_smallest ? "" : " found",
                        replacements(arena, &plan.flat), flatten_command);
}
