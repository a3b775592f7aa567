#include "tools/domain/flattenview.h"

#include "lib/util/escape.h"
#include "tools/common/terminal.h"
#include "tools/domain/bounds.h"
#include "tools/domain/commandline.h"
#include "tools/domain/minimal.h"

#include <stdio.h>

/* Debian's cron refuses a command of about 1,000 bytes or more. */
enum { MAX_CRON_COMMAND = 990, MAX_PRINTED_RECORDS = 1 << 20 };

static PRINTF_LIKE(1, 2) void note(const char *format, ...)
{
    va_list args;
    va_start(args, format);
    (void)vfprintf(stderr, format, args);
    va_end(args);
    (void)fputc('\n', stderr);
}

bool flattenview_print_records(const struct spf_flat_records *records)
{
    struct strbuf lines = strbuf_growing(MAX_PRINTED_RECORDS);
    for (size_t i = records->count; i > 0; i--) {
        spf_add_owner_name(&lines, records->items[i - 1].name);
        strbuf_adds(&lines, " 3600 IN TXT ");
        spf_add_strings(&lines, records->items[i - 1].text);
        strbuf_addc(&lines, '\n');
    }
    const bool is_whole = !lines.overflow;
    if (is_whole)
        (void)fputs(strbuf_text(&lines), stdout);
    (void)fflush(stdout);
    strbuf_free(&lines);
    return is_whole;
}

static void print_replaced(const struct spf_branch *branch)
{
    const char *text = SHOWN(branch->text);
    const bool is_void = branch->void_for[IP_V4] || branch->void_for[IP_V6];
    if (spf_is_replaced_by_terms(branch))
        note("Replaced by its terms: %s, which took 1 lookup itself", text);
    else
        note("Replaced by what it lists: %s, which took %s", text,
             COUNTED(branch->lookups, is_void ? "void lookup" : "lookup"));
}

static void print_terms(const struct spf_plan *plan)
{
    const struct spf_flat *flat = &plan->flat;
    for (size_t i = 0; i < flat->replaced_count; i++)
        print_replaced(flat->replaced[i]);
    if (flat->replaced_count > 0 && plan->is_smallest)
        note("Replacing fewer terms is not enough for the limits of %d lookups and %d void\n"
             "lookups. Each further record takes a lookup too.",
             SPF_MAX_LOOKUPS, SPF_MAX_VOIDS);
    else if (flat->replaced_count > 0)
        note("There are too many choices to try them all, so fewer terms might be enough.");
    for (size_t i = 0; i < flat->removed_count; i++)
        note("Removed: %s, since earlier terms match the same clients", SHOWN(flat->removed[i]));
    for (size_t i = 0; i < flat->left_count; i++)
        note("Left as it is: %s", SHOWN(flat->left[i]));
    for (size_t i = 0; i < flat->copied_count; i++)
        note("Copied as it is: %s", SHOWN(flat->copied[i]));
}

static void print_warnings(const struct spf_survey *source, const struct spf_flat *flat)
{
    const struct spf_flat_record *own = &flat->records.items[0];
    const size_t size = own->name.len + own->text.len + source->other_txt_size;
    if (size > SPF_LARGE_ANSWER)
        note("The domain's TXT answer will have %zu bytes, %zu of them in other records.\n"
             "An audit warns above %d bytes. Delete TXT records that are no longer needed.",
             size, source->other_txt_size, SPF_LARGE_ANSWER);
    if (flat->lookups >= SPF_MANY_LOOKUPS)
        note("An audit warns from %d lookups on, since a provider may come to need more.",
             SPF_MANY_LOOKUPS);
}

void flattenview_print_notes(const struct spf_survey *source, const struct spf_plan *plan,
                             const char *compare_command)
{
    const struct spf_flat *flat = &plan->flat;
    if (plan->is_unchanged) {
        note("Lookups: %u of %d. The policy is within the limits, so nothing is replaced.",
             flat->lookups, SPF_MAX_LOOKUPS);
        return;
    }
    note("Lookups: %u before, %u after. Every address gets the same result.", source->root->lookups,
         flat->lookups);
    print_terms(plan);
    print_warnings(source, flat);
    if (flat->records.count > 1)
        note("Publish the records in this order, and delete old ones only after their TTL.");
    note("Copied addresses go stale. This command holds the source record, and reports\n"
         "any change. %s",
         span_of(compare_command).len <= MAX_CRON_COMMAND
             ? "To run it daily, put \"0 6 * * *\" before it in your crontab:"
             : "It is too long for a crontab, so have cron run it from a script:");
    commandline_print(compare_command);
}

void flattenview_print_staying(const struct spf_flat *flat)
{
    for (size_t i = 0; i < flat->left_count; i++)
        note("Must stay: %s", SHOWN(flat->left[i]));
    for (size_t i = 0; i < flat->copied_count; i++)
        note("Must stay: %s", SHOWN(flat->copied[i]));
}

void flattenview_print_change(const struct spf_change *change)
{
    static const char *const causes[] = {[CHANGE_UNEXPLAINED] = "",
                                         [CHANGE_LISTED] = "; now listed by ",
                                         [CHANGE_ONLY_PUBLISHED] = "; published through ",
                                         [CHANGE_DROPPED] = "; probably dropped by "};
    char storage[2 * IP_TEXT_SIZE];
    struct strbuf range = STRBUF_ON(storage);
    ip_range_format(&range, &change->difference.range);
    printf("%s: published %s, source %s", storage, spf_result_names[change->difference.in_flat],
           spf_result_names[change->difference.in_source]);
    for (size_t i = 0; i < change->term_count; i++)
        printf("%s%s", i == 0 ? causes[change->cause] : " or ", SHOWN(change->terms[i]->text));
    putchar('\n');
}

/* An include that takes one lookup cannot have grown. Returns the number of includes so far. */
static size_t print_costs_in(const struct spf_node *node, size_t count)
{
    for (const struct spf_branch *branch = node->branches; branch < node->branches + node->count;
         branch++) {
        if (branch->child != NULL && branch->child->is_own)
            count = print_costs_in(branch->child, count);
        else if (branch->child != NULL && branch->lookups > 1)
            (void)fprintf(stderr, "%s%s takes %u lookups", count++ > 0 ? "; " : "",
                          SHOWN(branch->text), branch->lookups);
    }
    return count;
}

void flattenview_print_costs(const struct spf_survey *published)
{
    note("The published policy now gives permerror: it needs %s%u of %d lookups.",
         published->capped ? "at least " : "", published->root->lookups, SPF_MAX_LOOKUPS);
    if (print_costs_in(published->root, 0) > 0)
        note(".");
}
