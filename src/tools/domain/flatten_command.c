/* spfgate flatten */
#include "lib/spf/check.h"
#include "lib/spf/ptr.h"
#include "lib/util/escape.h"
#include "lib/util/system.h"
#include "tools/commands.h"
#include "tools/domain/audit.h"
#include "tools/domain/proof.h"
#include "tools/domain/surveyor.h"

#include <stdio.h>
#include <sysexits.h>

struct task {
    const struct context *context;
    const struct arguments *arguments;
    struct dns_name domain;
    struct spf_survey source;
    struct spf_survey other; /* The flat policy, or with --compare the published policy. */
};

static int survey_other(struct task *task, const struct spf_flat *flat)
{
    return surveyor_run_flat(task->context, &task->domain, flat, &task->other)
               ? surveyor_require_dns(&task->other)
               : command_fail(EX_OSERR, "out of memory");
}

static void print_difference(const struct spf_difference *difference)
{
    char storage[2 * IP_TEXT_SIZE];
    struct strbuf range = STRBUF_ON(storage);
    ip_range_format(&range, &difference->range);
    printf("%s: published %s, source %s\n", storage, spf_result_names[difference->in_flat],
           spf_result_names[difference->in_source]);
}

static int compare_with_published(struct task *task)
{
    const int status = survey_other(task, &(struct spf_flat){0});
    if (status != EX_OK)
        return status;
    const struct spf_differences differences = spf_proof_differences(&task->source, &task->other);
    for (size_t i = 0; i < differences.count; i++)
        print_difference(&differences.items[i]);
    if (task->source.arena.failed || task->other.arena.failed)
        return command_fail(EX_OSERR, "out of memory");
    if (differences.count > 0)
        return 1;
    if (!spf_proof_differs_by_sender(&task->source, &task->other))
        return EX_OK;
    puts("The terms that depend on the sender differ.");
    return 1;
}

static void print_flat(const struct task *task, const struct spf_flat *flat)
{
    const char *domain = SHOWN(dns_name_span(&task->domain));
    for (size_t i = flat->count; i > 0; i--) {
        char storage[4 * SPF_LARGE_ANSWER];
        struct strbuf strings = STRBUF_ON(storage);
        spf_add_strings(&strings, flat->records[i - 1].text);
        printf("%s. 3600 IN TXT %s\n", SHOWN(flat->records[i - 1].name), storage);
    }
    (void)fflush(stdout);
    (void)fprintf(stderr, "Lookups: %u before, %u after. Every address gets the same result.\n",
                  task->source.root->lookups, task->other.root->lookups);
    for (size_t i = 0; i < flat->left_count; i++)
        (void)fprintf(stderr, "Left as it is: %s\n", SHOWN(flat->left[i]));
    if (flat->count > 1)
        (void)fputs(
            "Publish the records in this order, and delete old ones only after their TTL.\n",
            stderr);
    (void)fprintf(
        stderr,
        "Providers change their addresses, so this goes stale. Keep the source record, and\n"
        "have cron run: spfgate flatten %s --compare --record 'SOURCE'\n",
        domain);
}

static int read_kept(struct task *task, struct dns_name *kept)
{
    for (size_t i = 0; i < task->arguments->repeated_count; i++) {
        const struct spf_node *node = task->source.newest_node;
        struct span name = span_of(task->arguments->repeated[i]);
        span_take_nocase(&name, "include:");
        if (surveyor_read_domain(task->arguments, name.ptr, &kept[i]) != EX_OK)
            return EX_USAGE;
        while (node != NULL && !span_equal(node->domain, dns_name_span(&kept[i])))
            node = node->older_node;
        if (node == NULL)
            return command_fail(EX_USAGE, "--keep: the policy does not include %s", SHOWN(name));
    }
    return EX_OK;
}

static int flatten(struct task *task)
{
    struct dns_name *kept =
        arena_alloc(&task->source.arena, (task->arguments->repeated_count + 1) * sizeof *kept);
    struct spf_flat flat;
    int status = kept != NULL ? read_kept(task, kept) : command_fail(EX_OSERR, "out of memory");
    if (status != EX_OK)
        return status;
    const char *obstacle = spf_flatten(&task->source, kept, task->arguments->repeated_count, &flat);
    if (obstacle != NULL)
        return command_fail(1, "it cannot be flattened: %s", obstacle);
    status = survey_other(task, &flat);
    if (status != EX_OK)
        return status;
    if (task->other.root->lookups > SPF_MAX_LOOKUPS)
        return command_fail(1,
                            "even flattened it needs %u lookups: %zu for further records, and the "
                            "rest for the %zu terms that must stay",
                            task->other.root->lookups, flat.count - 1, flat.left_count);
    if (spf_proof_differences(&task->source, &task->other).count > 0 ||
        spf_proof_differs_by_sender(&task->source, &task->other))
        return command_fail(1,
                            "the flat policy would give some addresses another result, as when the "
                            "terms that must stay make more than %d void lookups",
                            SPF_MAX_VOIDS);
    if (task->source.arena.failed || task->other.arena.failed)
        return command_fail(EX_OSERR, "out of memory");
    print_flat(task, &flat);
    return EX_OK;
}

static bool has_errors(const struct spf_survey *survey)
{
    for (const struct spf_node *node = survey->newest_node; node != NULL; node = node->older_node) {
        if (node->state != NODE_FOUND || node->record->invalid != NULL ||
            node->record->is_one_of_several)
            return true;
        for (const struct spf_branch *branch = node->branches;
             branch < node->branches + node->count; branch++) {
            const bool refers =
                branch->term->kind == TERM_INCLUDE || branch->term->kind == TERM_REDIRECT;
            if (branch->state == BRANCH_LOOP || branch->state == BRANCH_PAST_CAP ||
                branch->state == BRANCH_TOO_LONG || branch->mx_hosts > SPF_MAX_HOSTS ||
                (refers && branch->state == BRANCH_BAD_NAME))
                return true;
        }
    }
    return false;
}

static int run_task(struct task *task)
{
    const char *domain = SHOWN(dns_name_span(&task->domain));
    const int status = surveyor_run(task->context, &task->domain, &task->source)
                           ? surveyor_require_dns(&task->source)
                           : command_fail(EX_OSERR, "out of memory");
    if (status != EX_OK)
        return status;
    if (has_errors(&task->source))
        return command_fail(1,
                            "the policy is missing, has errors that flattening cannot mend, or "
                            "needs over %d lookups; see spfgate audit %s",
                            SPF_SURVEY_CAP, domain);
    return task->arguments->options[OPTION_COMPARE] != NULL ? compare_with_published(task)
                                                            : flatten(task);
}

static int run(const struct arguments *arguments)
{
    struct context context;
    struct task task = {.context = &context, .arguments = arguments};
    if (surveyor_read_domain(arguments, arguments->operands[0], &task.domain) != EX_OK)
        return EX_USAGE;
    if (arguments->options[OPTION_COMPARE] != NULL && arguments->options[OPTION_RECORD] == NULL)
        return command_misused(arguments,
                               "--compare needs --record, with the record that was flattened");
    system_prepare_for_load();
    int status = context_open(&context, arguments, dns_name_span(&task.domain));
    if (status == EX_OK)
        status = run_task(&task);
    spf_survey_clear(&task.source);
    spf_survey_clear(&task.other);
    context_close(&context);
    return status;
}

const struct command flatten_command = {
    .name = "flatten",
    .summary = "rewrite a policy so that it fits the limit on lookups",
    .usage = "DOMAIN [OPTIONS]",
    .description =
        "Prints records that list addresses in the place of lookups, once it has shown\n"
        "that every address gets the same result. The exit status is 1 if that cannot be\n"
        "done or --compare finds a difference, and 75 if DNS fails.",
    .example = "spfgate flatten example.com --keep _spf.example.net",
    .options = TAKES(KEEP) | TAKES(COMPARE) | TAKES(RECORD) | TAKES(NAMESERVER) | TAKES(ZONE),
    .min_operands = 1,
    .max_operands = 1,
    .run = run,
};
