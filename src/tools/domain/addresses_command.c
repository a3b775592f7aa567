/* spfgate addresses */
#include "lib/util/escape.h"
#include "lib/util/system.h"
#include "tools/commands.h"
#include "tools/domain/bounds.h"
#include "tools/domain/commandline.h"
#include "tools/domain/results.h"
#include "tools/domain/surveyor.h"

#include <stdio.h>
#include <sysexits.h>

enum { FORMAT_PLAIN, FORMAT_POSTSCREEN };

static void warn_of_variable_terms(const struct spf_node *node)
{
    for (const struct spf_branch *branch = node->branches;
         branch < node->branches + node->count && !node->is_repeat; branch++) {
        if (branch->state == BRANCH_VARIABLE)
            command_fail(EX_OK, "%s in %s depends on the sender or the client, and is left out",
                         SHOWN(branch->text), SHOWN(node->domain));
        if (branch->child != NULL)
            warn_of_variable_terms(branch->child);
    }
}

static int add_passes(struct spf_survey *survey, const struct arguments *arguments,
                      struct ipset *all, struct arena *arena)
{
    const char *domain = SHOWN(survey->root->domain);
    if (survey->root->state == NODE_ABSENT)
        return command_fail(1, "%s has no SPF record", domain);
    const struct spf_results results = spf_results(survey, READ_STRICTLY, 0);
    const struct ipset *passes = &results.by_result[SPF_PASS];
    if (results.by_result[SPF_PERMERROR].count > 0) {
        command_fail(EX_OK, "%s gives %s addresses permerror, which are left out. To see why, run:",
                     domain, passes->count == 0 ? "all its" : "some");
        commandline_print(commandline_audit(arena, arguments, survey->root->domain));
        if (passes->count == 0)
            return 1;
    }
    if (arguments->options[OPTION_FORCE] == NULL && spf_has_wide_network(passes))
        return command_fail(1,
                            "%s passes everyone, or a network wider than /%d (/%d in IPv6); give "
                            "--force if you mean to trust that",
                            domain, SPF_WIDEST_V4, SPF_WIDEST_V6);
    warn_of_variable_terms(survey->root);
    if (survey->root->may_pass_fewer)
        command_fail(EX_OK, "for some senders, %s may not pass all of these addresses", domain);
    /*
     * IPv4-mapped IPv6 addresses are left out, because a list would take them for IPv4 addresses.
     */
    struct ip_range mapped = {ip_mapped_addresses.address, ip_network_last(&ip_mapped_addresses)};
    ipset_merge(all, arena, passes, &(struct ipset){&mapped, 1});
    return survey->arena.failed || arena->failed ? command_fail(EX_OSERR, "out of memory") : EX_OK;
}

/* Prints nothing unless every domain is known in full. */
static int print_addresses(const struct context *context, const struct arguments *arguments,
                           int format)
{
    struct arena arena = {0};
    struct ipset all = {0};
    int status = EX_OK;
    for (size_t i = 0; i < arguments->operand_count && status == EX_OK; i++) {
        struct spf_survey survey = {0};
        struct dns_name domain;
        status = surveyor_read_domain(arguments, arguments->operands[i], &domain);
        if (status == EX_OK)
            status = surveyor_run(context, &domain, &survey)
                         ? surveyor_require_dns(&survey)
                         : command_fail(EX_OSERR, "out of memory");
        if (status == EX_OK)
            status = add_passes(&survey, arguments, &all, &arena);
        spf_survey_clear(&survey);
    }
    for (size_t i = 0; i < all.count && status == EX_OK; i++) {
        for (struct ip_range rest = all.ranges[i]; rest.first.family != IP_NONE;) {
            const struct ip_network network = ip_range_take_network(&rest);
            printf("%s/%u%s\n", IP_TEXT(&network.address), network.prefix,
                   format == FORMAT_POSTSCREEN ? "\tpermit" : "");
        }
    }
    arena_free(&arena);
    return status;
}

static int run(const struct arguments *arguments)
{
    static const char *const formats[] = {
        [FORMAT_PLAIN] = "plain", [FORMAT_POSTSCREEN] = "postscreen"};
    const char *given = arguments->options[OPTION_FORMAT];
    const int format = given != NULL ? span_index_nocase(span_of(given), formats, COUNT_OF(formats))
                                     : FORMAT_PLAIN;
    struct dns_name first;
    struct context context;
    if (format < 0)
        return command_misused(arguments, "--format is plain or postscreen");
    if (arguments->operand_count > 1 && arguments->options[OPTION_RECORD] != NULL)
        return command_misused(arguments, "--record is for one domain");
    if (surveyor_read_domain(arguments, arguments->operands[0], &first) != EX_OK)
        return EX_USAGE;
    system_prepare_for_load();
    int status = context_open(&context, arguments,
                              arguments->operand_count == 1 ? dns_name_span(&first) : SPAN(""));
    if (status == EX_OK)
        status = print_addresses(&context, arguments, format);
    context_close(&context);
    return status;
}

const struct command addresses_command = {
    .name = "addresses",
    .summary = "list the networks that pass for some domains",
    .usage = "DOMAIN... [OPTIONS]",
    .description =
        "Prints them merged, one to a line, as a list file or a Postfix table. It prints\n"
        "nothing and exits 75 if DNS fails, and 1 if a policy is missing, broken or very\n"
        "wide.",
    .example = "spfgate addresses example.com example.net --format postscreen",
    .options = TAKES(FORMAT) | TAKES(FORCE) | TAKES(RECORD) | TAKES(NAMESERVER) | TAKES(ZONE),
    .min_operands = 1,
    .max_operands = SIZE_MAX,
    .run = run,
};
