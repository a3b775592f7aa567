#include "tools/domain/lookupcure.h"

#include "lib/util/escape.h"
#include "tools/domain/plan.h"

enum { NAMED_TERMS = 6 };

/* The terms that one sentence names. */
struct names {
    struct span first[NAMED_TERMS];
    size_t count;
};

/* What the domain's own records spend their lookups on. */
struct spending {
    bool has_includes;
    struct names repeats;
    struct names empty_terms;
    struct names ptr_terms;
    struct names hosts;
};

static void add_name(struct names *names, struct span text)
{
    if (names->count < NAMED_TERMS)
        names->first[names->count] = text;
    names->count++;
}

/* Returns the names, as in "a, mx and ptr", between the two texts. It is empty without names. */
static const char *sentence(struct arena *arena, const char *before, const struct names *names,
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

static void read_spending(struct spending *spending, const struct spf_node *node)
{
    for (const struct spf_branch *branch = node->branches; branch < node->branches + node->count;
         branch++) {
        const enum spf_term_kind kind = branch->term->kind;
        if (branch->lookups == 0)
            continue;
        spending->has_includes |= kind == TERM_INCLUDE;
        if (kind == TERM_PTR)
            add_name(&spending->ptr_terms, branch->text);
        else if (kind != TERM_REDIRECT && !may_match(branch))
            add_name(&spending->empty_terms, branch->text);
        else if (kind == TERM_INCLUDE && branch->child != NULL && branch->child->is_repeat)
            add_name(&spending->repeats, branch->text);
        else if ((kind == TERM_A || kind == TERM_MX) && branch->state == BRANCH_KNOWN)
            add_name(&spending->hosts, branch->text);
        else if (branch->child != NULL && branch->child->is_own)
            read_spending(spending, branch->child);
    }
}

/* Returns advice on the changes that copy no address, and so cannot go stale. */
static const char *removals(struct arena *arena, const struct spending *spending)
{
    return arena_printf(
        arena, "%s%s%s%s%s", spending->has_includes ? "Remove any include" : "Remove any term",
        " that is no longer used.",
        sentence(arena, " Remove what is already included earlier: ", &spending->repeats, "."),
        sentence(arena, " Remove what matches nobody: ", &spending->empty_terms, "."),
        sentence(arena, " Replace ", &spending->ptr_terms, " by ip4 and ip6."));
}

const char *spf_cure_for_many_lookups(struct spf_survey *survey)
{
    struct arena *arena = &survey->arena;
    struct spending spending = {0};
    read_spending(&spending, survey->root);
    return arena_printf(arena, "%s%s", removals(arena, &spending),
                        sentence(arena, " You can also replace ", &spending.hosts,
                                 " by ip4 and ip6, if those addresses do not change."));
}

const char *spf_cure_for_too_many_lookups(struct spf_survey *survey, const char *flatten_command)
{
    struct arena *arena = &survey->arena;
    const struct spf_plan plan = spf_plan(survey, &(struct spf_plan_request){.is_minimal = true});
    struct spending spending = {0};
    struct names replaced = {0};
    struct names removed = {0};
    read_spending(&spending, survey->root);
    if (plan.obstacle != NULL)
        return arena_printf(arena, "%s Flattening cannot help as long as %s.",
                            removals(arena, &spending), plan.obstacle);
    for (size_t i = 0; i < plan.flat.replaced_count; i++)
        add_name(&replaced, plan.flat.replaced[i]->text);
    for (size_t i = 0; i < plan.flat.removed_count; i++)
        add_name(&removed, plan.flat.removed[i]);
    const char *change = replaced.count > 0 ? sentence(arena, "replace ", &replaced,
                                                       replaced.count == 1 ? " by what it lists"
                                                                           : " by what they list")
                                            : sentence(arena, "remove the repeated ", &removed, "");
    return arena_printf(arena,
                        "%s If that is not enough, the smallest change%s is to %s. This command "
                        "prints the new records:\n%s",
                        removals(arena, &spending), plan.is_smallest ? "" : " found", change,
                        flatten_command);
}
