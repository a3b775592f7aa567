/* spfgate flatten */
#include "lib/util/escape.h"
#include "lib/util/system.h"
#include "tools/commands.h"
#include "tools/domain/commandline.h"
#include "tools/domain/flattenview.h"
#include "tools/domain/surveyor.h"

#include <stdio.h>
#include <sysexits.h>

#define REFUSAL "it cannot be flattened: "

struct task {
    const struct context *context;
    const struct arguments *arguments;
    struct dns_name domain;
    struct spf_survey source;
    struct spf_survey other; /* The flat policy, or with --compare the published policy. */
};

static int survey_other(struct task *task, const struct spf_flat_records *flat)
{
    return surveyor_run_flat(task->context, &task->domain, flat, &task->other)
               ? surveyor_require_dns(&task->other)
               : command_fail(EX_OSERR, "out of memory");
}

static bool is_out_of_memory(const struct task *task)
{
    return task->source.arena.failed || task->other.arena.failed;
}

/* Whether the published policy is missing, or gives permerror to some addresses. */
static bool is_broken(const struct spf_changes *changes)
{
    for (size_t i = 0; i < changes->count; i++)
        if (changes->items[i].difference.in_flat == SPF_PERMERROR ||
            changes->items[i].difference.in_flat == SPF_NONE)
            return true;
    return false;
}

/* The ranges of a broken policy would only bury the cause, so they are left out. */
static void print_changes(struct spf_survey *published, const struct spf_changes *changes)
{
    const char *error = spf_source_error(published);
    if (error != NULL)
        command_fail(1, "in the published policy, %s", error);
    if (!is_broken(changes))
        for (size_t i = 0; i < changes->count; i++)
            flattenview_print_change(&changes->items[i]);
    else if (error == NULL && published->root->lookups > SPF_MAX_LOOKUPS)
        flattenview_print_costs(published);
    else if (error == NULL)
        command_fail(1, "the published policy makes more than %d void lookups", SPF_MAX_VOIDS);
}

static int compare_with_published(struct task *task)
{
    const int status = survey_other(task, &(struct spf_flat_records){0});
    if (status != EX_OK)
        return status;
    const struct spf_changes changes = spf_changes(&task->source, &task->other);
    const bool differs_by_sender =
        changes.count == 0 && spf_proof_differs_by_sender(&task->source, &task->other);
    const char *command =
        commandline_flatten(&task->source.arena, task->arguments, task->source.root->domain);
    if (is_out_of_memory(task))
        return command_fail(EX_OSERR, "out of memory");
    if (changes.count == 0 && !differs_by_sender)
        return EX_OK;
    print_changes(&task->other, &changes);
    if (differs_by_sender)
        puts("The terms that depend on the sender differ.");
    (void)fflush(stdout);
    (void)fputs("This command prints new records:\n", stderr);
    commandline_print(command);
    return 1;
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

/* Surveys the flat policy as if it were published, and compares it with the source. */
static int prove(struct task *task, const struct spf_flat *flat)
{
    const int status = survey_other(task, &flat->records);
    if (status != EX_OK)
        return status;
    const struct spf_differences differences = spf_proof_differences(&task->source, &task->other);
    const bool differs =
        differences.count > 0 || spf_proof_differs_by_sender(&task->source, &task->other);
    const char *error = spf_source_error(&task->other);
    if (is_out_of_memory(task))
        return command_fail(EX_OSERR, "out of memory");
    if (!differs)
        return EX_OK;
    if (error != NULL)
        return command_fail(1, REFUSAL "in the flat policy, %s", error);
    if (differences.count == 0)
        return command_fail(1,
                            REFUSAL "a term that depends on the sender would change its meaning");
    return command_fail(1, REFUSAL "%s would get %s in the place of %s",
                        IP_TEXT(&differences.items[0].range.first),
                        spf_result_names[differences.items[0].in_flat],
                        spf_result_names[differences.items[0].in_source]);
}

static int flatten(struct task *task)
{
    struct spf_survey *source = &task->source;
    const struct arguments *arguments = task->arguments;
    struct dns_name *kept =
        arena_alloc(&source->arena, (arguments->repeated_count + 1) * sizeof *kept);
    int status = kept != NULL ? read_kept(task, kept) : command_fail(EX_OSERR, "out of memory");
    if (status != EX_OK)
        return status;
    if (!surveyor_measure_other_txt(task->context, source))
        command_fail(EX_OK,
                     "the TXT lookup of %s failed, so no room is left for its other TXT records",
                     SHOWN(source->root->domain));
    const struct spf_plan plan =
        spf_plan(source, &(struct spf_plan_request){kept, arguments->repeated_count,
                                                    arguments->options[OPTION_MINIMAL] != NULL});
    const char *compare_command = commandline_compare(
        &source->arena, arguments, source->root->domain, source->root->record->text);
    if (is_out_of_memory(task))
        return command_fail(EX_OSERR, "out of memory");
    if (plan.obstacle != NULL) {
        command_fail(1, REFUSAL "%s", plan.obstacle);
        flattenview_print_staying(&plan.flat);
        return 1;
    }
    status = prove(task, &plan.flat);
    if (status != EX_OK)
        return status;
    if (!flattenview_print_records(&plan.flat.records))
        return command_fail(EX_OSERR, "out of memory");
    flattenview_print_notes(source, &plan, compare_command);
    return EX_OK;
}

static int run_task(struct task *task)
{
    const bool compares = task->arguments->options[OPTION_COMPARE] != NULL;
    const int status = surveyor_run(task->context, &task->domain, &task->source)
                           ? surveyor_require_dns(&task->source)
                           : command_fail(EX_OSERR, "out of memory");
    if (status != EX_OK)
        return status;
    const char *error = spf_source_error(&task->source);
    if (error == NULL)
        return compares ? compare_with_published(task) : flatten(task);
    const char *command =
        commandline_audit(&task->source.arena, task->arguments, task->source.root->domain);
    if (is_out_of_memory(task))
        return command_fail(EX_OSERR, "out of memory");
    command_fail(1, "%s%s", compares ? "the source cannot be compared: " : REFUSAL, error);
    (void)fputs("This command shows what to mend:\n", stderr);
    commandline_print(command);
    return 1;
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
    .description = "Prints records that list addresses in the place of lookups, once it has shown\n"
                   "that every address gets the same result. Copied addresses go stale, so try\n"
                   "--minimal first. The exit status is 1 if the policy cannot be flattened or\n"
                   "--compare finds a difference, and 75 if DNS fails.",
    .example = "spfgate flatten example.com --minimal --keep _spf.example.net",
    .options = TAKES(MINIMAL) | TAKES(KEEP) | TAKES(COMPARE) | TAKES(RECORD) | TAKES(NAMESERVER) |
               TAKES(ZONE),
    .min_operands = 1,
    .max_operands = 1,
    .run = run,
};
