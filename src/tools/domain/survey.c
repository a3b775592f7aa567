#include "tools/domain/survey.h"

#include "lib/spf/check.h"
#include "lib/spf/ptr.h"

#include <stdlib.h>

struct surveyor {
    struct spf_survey *survey;
    const struct dns_source *source;
    unsigned lookups;
    bool missing;
    bool client_name_counted;
};

/* The chain of records that led to the current one. It is used to find loops. */
struct path {
    const struct path *above;
    struct spf_node *node;
    unsigned depth;
};

static struct spf_node *visit(struct surveyor *surveyor, struct span domain,
                              const struct path *above);

static void note_failure(struct spf_survey *survey, const struct dns_question *question,
                         enum dns_status status)
{
    for (size_t i = 0; i < survey->failure_count; i++)
        if (dns_question_equal(&survey->failures[i].question, question))
            return;
    struct spf_dns_failure *failures =
        arena_extend(&survey->arena, survey->failures, survey->failure_count, sizeof *failures);
    if (failures == NULL)
        return;
    survey->failures = failures;
    failures[survey->failure_count++] = (struct spf_dns_failure){
        {question->type, arena_copy(&survey->arena, question->name)}, status};
}

/* Returns NULL if the answer is still missing, or if the lookup failed. */
static const struct dns_answer *ask(struct surveyor *surveyor, enum dns_type type, struct span name)
{
    const struct dns_answer *answer = dns_lookup(surveyor->source, type, name, DNS_NEEDED);
    surveyor->missing |= answer == NULL;
    if (answer == NULL || !dns_failed(answer))
        return answer;
    /* No checker asks for type 99, so a server that cannot answer it harms nobody. */
    if (type != DNS_SPF)
        note_failure(surveyor->survey, &(struct dns_question){type, name}, answer->status);
    return NULL;
}

static void add_host(struct surveyor *surveyor, struct spf_branch *branch, struct span host)
{
    const bool is_mx = branch->term->kind == TERM_MX;
    unsigned empty_answers = 0;
    bool is_dangling = false;
    for (enum ip_family family = IP_V4; family <= IP_V6; family++) {
        const struct dns_answer *answer = ask(surveyor, family == IP_V4 ? DNS_A : DNS_AAAA, host);
        struct span address;
        if (answer == NULL) {
            branch->state = BRANCH_DNS_FAILURE;
            continue;
        }
        if (answer->count == 0)
            empty_answers++;
        is_dangling |= answer->status == DNS_NO_NAME;
        branch->void_for[family] = !is_mx && answer->count == 0;
        for (struct span rest = answer->records; dns_records_next(&rest, &address);)
            ipset_add(&branch->addresses, &surveyor->survey->arena,
                      &(struct ip_network){ip_from_bytes(address), branch->term->prefixes[family]});
    }
    branch->is_dangling |= !is_mx && is_dangling && empty_answers == 2;
    if (is_mx && empty_answers == 2 && !branch->dead_host_is_dangling) {
        branch->dead_host = arena_copy(&surveyor->survey->arena, host);
        branch->dead_host_is_dangling = is_dangling;
    }
}

static void add_everyone(struct surveyor *surveyor, struct spf_branch *branch)
{
    for (enum ip_family family = IP_V4; family <= IP_V6; family++)
        ipset_add(&branch->addresses, &surveyor->survey->arena,
                  &(struct ip_network){.address.family = (uint8_t)family});
}

static void survey_mx_or_exists(struct surveyor *surveyor, struct spf_branch *branch,
                                struct span target)
{
    const bool mx = branch->term->kind == TERM_MX;
    const struct dns_answer *answer = ask(surveyor, mx ? DNS_MX : DNS_A, target);
    struct span hosts[SPF_MAX_HOSTS];
    if (answer == NULL) {
        branch->state = BRANCH_DNS_FAILURE;
    } else if (answer->count == 0) {
        branch->void_for[IP_V4] = branch->void_for[IP_V6] = true;
        branch->is_dangling = answer->status == DNS_NO_NAME;
    } else if (!mx) {
        add_everyone(surveyor, branch);
    } else {
        branch->mx_hosts = answer->count;
        const size_t count = dns_answer_hosts(answer, DNS_MX, hosts, SPF_MAX_HOSTS);
        for (size_t i = 0; i < count && answer->count <= SPF_MAX_HOSTS; i++)
            if (hosts[i].len > 0)
                add_host(surveyor, branch, hosts[i]);
    }
}

static void survey_reference(struct surveyor *surveyor, struct spf_branch *branch,
                             struct span target, const struct path *path)
{
    const unsigned depth = path->depth;
    for (const struct path *step = path; step != NULL; step = step->above) {
        if (span_equal(step->node->domain, target)) {
            branch->state = BRANCH_LOOP;
            return;
        }
    }
    branch->child = visit(surveyor, target, path);
    if (branch->child == NULL || branch->child->state == NODE_DNS_FAILURE) {
        branch->state = BRANCH_DNS_FAILURE;
        return;
    }
    branch->is_dangling = branch->child->is_dangling;
    /* No check gets deeper than this. A longer chain would take memory quadratic in its length. */
    if (depth < SPF_MAX_LOOKUPS)
        branch->addresses = branch->child->passed;
    branch->partial = branch->child->partial;
}

static bool set_target(struct surveyor *surveyor, struct spf_branch *branch,
                       const struct spf_node *node)
{
    const struct span spec = spf_term_spec(node->record, branch->term);
    const struct spf_macro_values values = {.domain = node->domain};
    struct dns_name target;
    if (spec.len > SPF_MAX_DOMAIN_SPEC ||
        spf_macro_expand_name(spec.len > 0 ? spec : SPAN("%{d}"), &values, &target) != EXPANSION_OK)
        return false;
    branch->target = arena_copy(&surveyor->survey->arena, dns_name_span(&target));
    return true;
}

static bool has_client_address(struct span spec)
{
    while (spec.len > 0 && !span_starts_nocase(spec, "%{i"))
        spec = span_skip(spec, 1);
    return spec.len > 0;
}

static void survey_dns_term(struct surveyor *surveyor, struct spf_branch *branch,
                            const struct path *path)
{
    const struct spf_term *term = branch->term;
    const struct span spec = spf_term_spec(path->node->record, term);
    surveyor->lookups++;
    if ((term->uses & USES_CLIENT_NAME) != 0 && !surveyor->client_name_counted) {
        surveyor->client_name_counted = true;
        surveyor->lookups++;
    }
    branch->position = surveyor->lookups;

    if (spec.len > SPF_MAX_DOMAIN_SPEC) {
        branch->state = BRANCH_TOO_LONG;
    } else if ((term->uses & USES_SENDER) != 0 || term->kind == TERM_PTR) {
        branch->state = BRANCH_VARIABLE;
        /* Such a name exists only for a few senders or clients, so the lookup is usually void. */
        branch->void_for[IP_V4] = branch->void_for[IP_V6] =
            term->kind == TERM_EXISTS || (term->kind == TERM_A && has_client_address(spec));
    } else if (surveyor->lookups > SPF_SURVEY_CAP) {
        branch->state = BRANCH_PAST_CAP;
        surveyor->survey->capped = true;
    } else if (!set_target(surveyor, branch, path->node)) {
        branch->state = BRANCH_BAD_NAME;
    } else if (term->kind == TERM_A) {
        add_host(surveyor, branch, branch->target);
    } else if (term->kind == TERM_MX || term->kind == TERM_EXISTS) {
        survey_mx_or_exists(surveyor, branch, branch->target);
    } else {
        survey_reference(surveyor, branch, branch->target, path);
    }
}

/* No result depends on the explanation, so a failed lookup of it is not listed as a failure. */
static void survey_explanation(struct surveyor *surveyor, struct spf_branch *branch,
                               const struct spf_node *node)
{
    if ((branch->term->uses & USES_SENDER) != 0 || !set_target(surveyor, branch, node))
        return;
    const struct dns_answer *answer =
        dns_lookup(surveyor->source, DNS_TXT, branch->target, DNS_NEEDED);
    surveyor->missing |= answer == NULL;
    branch->is_dangling = answer != NULL && !dns_failed(answer) && answer->count != 1;
}

static void survey_term(struct surveyor *surveyor, struct spf_branch *branch,
                        const struct path *path)
{
    const unsigned before = surveyor->lookups;
    if (branch->term->kind == TERM_ALL)
        add_everyone(surveyor, branch);
    else if (spf_term_asks_dns(branch->term))
        survey_dns_term(surveyor, branch, path);
    else if (!ip_network_is_mapped(&branch->term->network)) /* A mapped client counts as IPv4. */
        ipset_add(&branch->addresses, &surveyor->survey->arena, &branch->term->network);
    if (branch->child == NULL)
        ipset_seal(&branch->addresses);
    branch->lookups = surveyor->lookups - before;
    branch->partial |= branch->state != BRANCH_KNOWN && branch->state != BRANCH_BAD_NAME;
}

static void list_branches(struct spf_node *node)
{
    const struct spf_record *record = node->record;
    for (size_t i = 0; i < record->count; i++)
        if (&record->terms[i] != record->redirect)
            node->branches[node->count++].term = &record->terms[i];
    if (record->redirect != NULL)
        node->branches[node->count++].term = record->redirect;
}

static void survey_terms(struct surveyor *surveyor, const struct path *path)
{
    struct arena *arena = &surveyor->survey->arena;
    struct spf_node *node = path->node;
    struct ipset denied = {0};
    bool after_all = false;
    list_branches(node);
    for (struct spf_branch *branch = node->branches; branch < node->branches + node->count;
         branch++) {
        branch->text = spf_term_text(node->record, branch->term);
        if (branch->term->kind == TERM_EXP)
            survey_explanation(surveyor, branch, node);
        if (after_all || branch->term->kind > TERM_REDIRECT) {
            branch->state = BRANCH_IGNORED;
            continue;
        }
        survey_term(surveyor, branch, path);
        after_all = branch->term->kind == TERM_ALL;
        node->lookups += branch->lookups;
        if (surveyor->missing)
            continue; /* The survey will run again when the answers have come. */
        if (branch->term->qualifier == SPF_PASS) {
            ipset_merge(&node->passed, arena, &branch->addresses, &denied);
            node->partial |= branch->partial;
            if (branch->child != NULL) {
                node->may_pass_fewer |= branch->child->may_pass_fewer;
            } else if (branch->state == BRANCH_VARIABLE && branch->term->kind == TERM_INCLUDE) {
                /* A record whose name depends on the sender may be missing, which is a permerror.
                 */
                node->may_pass_fewer = true;
            }
        } else {
            node->may_pass_fewer |= branch->partial;
            ipset_merge(&denied, arena, &branch->addresses, NULL);
        }
    }
}

static struct spf_node *visit(struct surveyor *surveyor, struct span domain,
                              const struct path *above)
{
    struct spf_survey *survey = surveyor->survey;
    struct spf_node *node = arena_alloc(&survey->arena, sizeof *node);
    if (node == NULL)
        return NULL;
    for (const struct spf_node *other = survey->newest_node; other != NULL;
         other = other->older_node)
        node->is_repeat |= span_equal(other->domain, domain);
    node->older_node = survey->newest_node;
    survey->newest_node = node;
    node->domain = arena_copy(&survey->arena, domain);
    node->is_own = above == NULL ||
                   (above->node->is_own && span_equal(dns_name_registered(domain),
                                                      dns_name_registered(above->node->domain)));

    const struct dns_answer *answer = ask(surveyor, DNS_TXT, domain);
    const struct dns_answer *obsolete = ask(surveyor, DNS_SPF, domain);
    node->state = answer != NULL ? NODE_ABSENT : NODE_DNS_FAILURE;
    if (answer == NULL)
        return node;
    node->has_type_99 = obsolete != NULL && obsolete->count > 0;
    node->is_dangling = answer->status == DNS_NO_NAME;
    node->ttl = answer->ttl;
    node->txt_records = arena_copy(&survey->arena, answer->records);
    struct spf_record published;
    if (!spf_record_of(answer, &published))
        return node;

    node->record = spf_record_parse(arena_copy(&survey->arena, published.text));
    if (node->record != NULL)
        node->branches = arena_alloc(&survey->arena, node->record->count * sizeof *node->branches);
    survey->arena.failed |= node->record == NULL;
    if (survey->arena.failed)
        return NULL;
    node->state = NODE_FOUND;
    node->record->is_one_of_several = published.is_one_of_several;
    survey_terms(surveyor, &(struct path){above, node, above != NULL ? above->depth + 1 : 0});
    return node;
}

size_t spf_other_txt_size(struct span txt_records)
{
    size_t size = 0;
    struct span text;
    while (dns_records_next(&txt_records, &text))
        if (!spf_is_record(text))
            size += text.len;
    return size;
}

bool spf_survey(struct spf_survey *survey, const struct dns_name *domain,
                const struct dns_source *source)
{
    struct surveyor surveyor = {.survey = survey, .source = source};
    spf_survey_clear(survey);
    survey->root = visit(&surveyor, dns_name_span(domain), NULL);
    if (survey->root != NULL)
        survey->other_txt_size = spf_other_txt_size(survey->root->txt_records);
    return !surveyor.missing;
}

void spf_survey_clear(struct spf_survey *survey)
{
    for (struct spf_node *node = survey->newest_node; node != NULL; node = node->older_node)
        free(node->record);
    arena_free(&survey->arena);
    *survey = (struct spf_survey){0};
}
