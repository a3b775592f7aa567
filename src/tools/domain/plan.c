#include "tools/domain/plan.h"

#include "lib/spf/ptr.h"
#include "lib/util/escape.h"
#include "tools/domain/minimal.h"

static const char *error_in_record(struct arena *arena, const struct spf_node *node);

static const char *error_in_term(struct arena *arena, const struct spf_node *node,
                                 const struct spf_branch *branch)
{
    const bool refers = branch->term->kind == TERM_INCLUDE || branch->term->kind == TERM_REDIRECT;
    const char *error = NULL;
    if (branch->term->kind == TERM_INVALID)
        error = "is a syntax error";
    else if (branch->state == BRANCH_LOOP)
        error = "leads back to itself";
    else if (branch->state == BRANCH_TOO_LONG || (refers && branch->state == BRANCH_BAD_NAME))
        error = "names no valid domain";
    else if (branch->state == BRANCH_DNS_FAILURE)
        error = "could not be looked up";
    else if (branch->state == BRANCH_PAST_CAP)
        return arena_printf(arena, "over %d terms need DNS, which is more than spfgate follows",
                            SPF_SURVEY_CAP);
    else if (branch->mx_hosts > SPF_MAX_HOSTS)
        error = arena_printf(arena, "has %u MX hosts, and only %d are allowed", branch->mx_hosts,
                             SPF_MAX_HOSTS);
    if (error != NULL)
        return arena_printf(arena, "%s in %s %s", SHOWN(branch->text), SHOWN(node->domain), error);
    return branch->child != NULL ? error_in_record(arena, branch->child) : NULL;
}

static const char *error_in_record(struct arena *arena, const struct spf_node *node)
{
    const char *error = NULL;
    if (node->state == NODE_DNS_FAILURE)
        return arena_printf(arena, "%s could not be looked up", SHOWN(node->domain));
    if (node->state == NODE_ABSENT)
        return arena_printf(arena, "%s has no SPF record", SHOWN(node->domain));
    if (node->record->is_one_of_several)
        return arena_printf(arena, "%s has several SPF records", SHOWN(node->domain));
    for (size_t i = 0; i < node->count && error == NULL; i++)
        error = error_in_term(arena, node, &node->branches[i]);
    return error;
}

const char *spf_source_error(struct spf_survey *survey)
{
    return error_in_record(&survey->arena, survey->root);
}

static const char *exceeded_limit(struct arena *arena, const struct spf_flat *flat)
{
    const unsigned further = (unsigned)flat->records.count - 1;
    const unsigned staying = flat->lookups - further;
    const enum ip_family family = flat->voids[IP_V4] >= flat->voids[IP_V6] ? IP_V4 : IP_V6;
    if (staying > SPF_MAX_LOOKUPS)
        return arena_printf(arena,
                            "the terms that must stay need %u lookups, and only %d are allowed",
                            staying, SPF_MAX_LOOKUPS);
    if (flat->lookups > SPF_MAX_LOOKUPS)
        return arena_printf(arena,
                            "its terms fill %u further record%s at one lookup each, and the limit "
                            "leaves room for %u",
                            further, further == 1 ? "" : "s", SPF_MAX_LOOKUPS - staying);
    if (flat->voids[family] > SPF_MAX_VOIDS)
        return arena_printf(arena,
                            "the terms that must stay make %u void lookups for most %s clients, "
                            "and only %d are allowed",
                            flat->voids[family], family == IP_V4 ? "IPv4" : "IPv6", SPF_MAX_VOIDS);
    return NULL;
}

/* Returns the policy as it stands, with its counts of lookups. */
static struct spf_flat unchanged(struct spf_survey *survey)
{
    struct spf_flat flat = {.lookups = survey->root->lookups};
    flat.records.items = arena_alloc(&survey->arena, sizeof *flat.records.items);
    if (flat.records.items != NULL)
        flat.records.items[flat.records.count++] =
            (struct spf_flat_record){survey->root->domain, survey->root->record->text};
    for (const struct spf_node *node = survey->newest_node; node != NULL; node = node->older_node)
        for (size_t i = 0; i < node->count; i++)
            for (enum ip_family family = IP_V4; family <= IP_V6; family++)
                if (node->branches[i].void_for[family])
                    flat.voids[family]++;
    return flat;
}

static bool has_private_hosts(const struct spf_survey *survey)
{
    for (const struct spf_node *node = survey->newest_node; node != NULL; node = node->older_node)
        for (size_t i = 0; i < node->count; i++)
            if (spf_has_private_host(&node->branches[i]))
                return true;
    return false;
}

static struct spf_plan plan_by(struct spf_survey *survey, struct spf_flatten_rules rules)
{
    struct spf_plan plan = {0};
    if (rules.is_minimal)
        plan.is_smallest = spf_choose_minimal(survey, &rules);
    plan.obstacle = spf_flatten(survey, &rules, &survey->arena, &plan.flat);
    if (plan.obstacle == NULL)
        plan.obstacle = exceeded_limit(&survey->arena, &plan.flat);
    return plan;
}

static struct spf_plan plan_with_room_if_possible(struct spf_survey *survey,
                                                  struct spf_flatten_rules rules)
{
    const struct spf_plan plan = plan_by(survey, rules);
    if (plan.obstacle == NULL || rules.other_txt_size == 0)
        return plan;
    rules.other_txt_size = 0;
    return plan_by(survey, rules);
}

/* Keeps each include of a record that is unfit to copy. Returns whether there is one. */
static bool keep_unfit_records(const struct spf_survey *survey, struct spf_flatten_rules *rules)
{
    bool found = false;
    for (const struct spf_node *node = survey->newest_node; node != NULL; node = node->older_node) {
        for (size_t i = 0; i < node->count; i++) {
            const struct spf_branch *branch = &node->branches[i];
            if (branch->child != NULL && spf_has_term_unfit_to_copy(branch->child)) {
                rules->choices[branch->position] = CHOICE_KEEP;
                found = true;
            }
        }
    }
    return found;
}

struct spf_plan spf_plan(struct spf_survey *survey, const struct spf_plan_request *request)
{
    struct spf_plan plan = {.obstacle = spf_source_error(survey)};
    if (plan.obstacle != NULL)
        return plan;
    plan.flat = unchanged(survey);
    plan.is_unchanged = request->is_minimal && spf_flat_is_within_limits(&plan.flat);
    if (plan.is_unchanged)
        return plan;
    struct spf_flatten_rules rules = {.kept = request->kept,
                                      .kept_count = request->kept_count,
                                      .keeps_private_hosts = has_private_hosts(survey),
                                      .is_minimal = request->is_minimal,
                                      .other_txt_size = survey->other_txt_size,
                                      .listings = spf_listings(survey)};
    struct spf_flatten_rules careful = rules;
    if (!request->is_minimal && keep_unfit_records(survey, &careful)) {
        plan = plan_with_room_if_possible(survey, careful);
        if (plan.obstacle == NULL)
            return plan;
    }
    plan = plan_with_room_if_possible(survey, rules);
    if (plan.obstacle == NULL || !rules.keeps_private_hosts)
        return plan;
    rules.keeps_private_hosts = false;
    return plan_with_room_if_possible(survey, rules);
}
