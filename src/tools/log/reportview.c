#include "tools/log/reportview.h"

#include "lib/util/escape.h"
#include "tools/common/terminal.h"
#include "tools/log/adviceview.h"

#include <string.h>

enum {
    REFUSED_END = 38,
    DEFERRED_END = 47,
    EXAMPLE_COLUMN = 49,
    BAR_COLUMN = 40,
    BAR_WIDTH = TERMINAL_WIDTH - BAR_COLUMN,
    MAX_BARS = 31,
    MAX_HOURS = 30,
    HOUR = 3600,
};

static void print_headline(const struct summary *summary)
{
    char from[32];
    char to[32];
    const bool all_dry = summary->dry_runs == summary->messages;
    if (summary->first != 0)
        terminal_line(BOLD, 0, "%s, from %s to %s", COUNTED(summary->messages, "message"),
                      logtime_format(from, TO_THE_MINUTE, summary->first),
                      logtime_format(to, TO_THE_MINUTE, summary->last));
    else
        terminal_line(BOLD, 0, "%s", COUNTED(summary->messages, "message"));
    const char *verb = summary->actions[ACTION_REJECT] == 1 ? "was" : "were";
    if (all_dry)
        verb = "would have been";
    terminal_line(
        PLAIN, 0, "%s %s refused and %s deferred%s.", COUNT_TEXT(summary->actions[ACTION_REJECT]),
        verb, COUNT_TEXT(summary->actions[ACTION_DEFER]), all_dry ? "; this was a dry run" : "");
    if (summary->dry_runs > 0 && !all_dry)
        terminal_line(PLAIN, 0, "For %s in a dry run, these figures say what would have happened.",
                      COUNTED(summary->dry_runs, "message"));
    if (summary->partly_refused > 0)
        terminal_line(PLAIN, 0, "Of the others, %s had some recipients refused.",
                      COUNT_TEXT(summary->partly_refused));
}

static void print_counts(const char *label, const char *const *names, const uint64_t *counts,
                         size_t total, const char *last_name)
{
    char storage[512];
    struct strbuf text = STRBUF_ON(storage);
    for (size_t i = 0; i < total; i++)
        if (counts[i] > 0)
            strbuf_addf(&text, "%s%s %s", text.len > 0 ? ", " : "", COUNT_TEXT(counts[i]),
                        i + 1 == total && last_name != NULL ? last_name : names[i]);
    terminal_field(label, "%s", storage);
}

static void print_bar(const char *label, uint64_t count, uint64_t refused, uint64_t most)
{
    char storage[BAR_WIDTH];
    const size_t length = (size_t)((count * BAR_WIDTH + most - 1) / most);
    const size_t marked = (size_t)((refused * BAR_WIDTH + most - 1) / most);
    terminal_cell(PLAIN, span_of(label), 2, 16);
    terminal_count(PLAIN, count, 29);
    terminal_count(PLAIN, refused, BAR_COLUMN - 1);
    terminal_tab(count > 0 ? BAR_COLUMN : 0);
    terminal_put(RED, (struct span){memset(storage, '#', marked), marked});
    terminal_put(FAINT, (struct span){memset(storage, '=', length - marked), length - marked});
    terminal_end_line();
}

/*
 * Draws a bar for each of the last MAX_BARS days. If the log covers less than MAX_HOURS hours, it
 * draws a bar for each hour.
 */
static void print_chart(const struct summary *summary)
{
    const bool by_hour = summary->last - summary->first < (int64_t)MAX_HOURS * HOUR;
    struct {
        char label[32];
        uint64_t count;
        uint64_t refused;
    } bars[MAX_BARS + 1] = {0};
    const enum logtime_precision precision = by_hour ? TO_THE_HOUR : TO_THE_DAY;
    char label[32];
    size_t count = 0;
    uint64_t most = 1;
    for (int64_t time = summary->last; time > summary->first - HOUR && count <= MAX_BARS;
         time -= HOUR) {
        const int64_t at = time > summary->first ? time : summary->first;
        logtime_format(bars[count].label, precision, at);
        if (count == 0 || strcmp(bars[count].label, bars[count - 1].label) != 0)
            count++;
    }
    count = count < MAX_BARS ? count : MAX_BARS;
    for (size_t i = 0; i < summary->quarters.count; i++) {
        const struct quarter_row *quarter = (const struct quarter_row *)summary->quarters.rows[i];
        logtime_format(label, precision, quarter->start);
        for (size_t bar = 0; bar < count; bar++) {
            if (strcmp(bars[bar].label, label) == 0) {
                bars[bar].count += quarter->row.count;
                bars[bar].refused += quarter->refused;
                most = bars[bar].count > most ? bars[bar].count : most;
            }
        }
    }
    terminal_heading("By %s: all messages, and those refused or deferred (#)",
                     by_hour ? "hour" : "day");
    while (count-- > 0)
        print_bar(bars[count].label, bars[count].count, bars[count].refused, most);
}

static void print_refusal_row(size_t index, const char *title, struct span key,
                              const uint64_t *actions, const char *example)
{
    if (index == 0) {
        terminal_end_line();
        terminal_put(BOLD, span_of(title));
        terminal_cell(FAINT, SPAN("refused deferred  example"), REFUSED_END - SPAN("refused").len,
                      30);
        terminal_end_line();
    }
    terminal_cell(PLAIN, key.len > 0 ? key : SPAN("(none)"), 2, TERMINAL_WIDTH - 2);
    if (terminal_column() + span_of(COUNT_TEXT(actions[ACTION_REJECT])).len >= REFUSED_END)
        terminal_end_line();
    terminal_count(PLAIN, actions[ACTION_REJECT], REFUSED_END);
    terminal_count(PLAIN, actions[ACTION_DEFER], DEFERRED_END);
    terminal_cell(PLAIN, span_of(example), EXAMPLE_COLUMN, TERMINAL_WIDTH - EXAMPLE_COLUMN);
    terminal_end_line();
}

static void print_refusals(const struct summary *summary, size_t rows)
{
    for (size_t i = 0; i < summary->clients.count && i < rows; i++) {
        const struct client_row *client = (const struct client_row *)summary->clients.rows[i];
        print_refusal_row(i, "By client", client->row.key, client->actions, client->example);
    }
    adviceview_print_more("", summary->clients.count, rows);
    for (size_t i = 0; i < summary->domains.count && i < rows; i++) {
        const struct domain_row *domain = (const struct domain_row *)summary->domains.rows[i];
        print_refusal_row(i, "By sender domain", domain->row.key, domain->actions,
                          summary_client_of(domain));
    }
    adviceview_print_more("", summary->domains.count, rows);
}

static void print_permerrors(const struct tally *permerrors, size_t rows)
{
    if (permerrors->count > 0)
        terminal_heading("Domains with a broken record (spfgate audit DOMAIN says more)");
    for (size_t i = 0; i < permerrors->count && i < rows; i++) {
        const struct problem_row *row = (const struct problem_row *)permerrors->rows[i];
        terminal_line(PLAIN, 2, "%s, %s",
                      row->row.key.len > 0 ? SHOWN(row->row.key) : "(no domain)",
                      COUNTED(row->row.count, "message"));
        if (row->problem[0] != '\0')
            terminal_line(FAINT, 4, "%s", row->problem);
    }
    adviceview_print_more("", permerrors->count, rows);
}

static void print_rules(const struct tally *hits, const struct config *config, size_t rows)
{
    char storage[2048];
    struct strbuf unused = STRBUF_ON(storage);
    for (size_t i = 0; config != NULL && i < config->rules.count; i++)
        if (tally_find(hits, span_of(config->rules.items[i].name)) == NULL)
            strbuf_addf(&unused, "%s%s", unused.len > 0 ? ", " : "", config->rules.items[i].name);
    strbuf_mark_cut(&unused);
    if (hits->count + unused.len > 0)
        terminal_heading("Rules");
    for (size_t i = 0; i < hits->count && i < rows; i++) {
        terminal_count(PLAIN, hits->rows[i]->count, 11);
        terminal_line(PLAIN, 13, "%s", SHOWN(hits->rows[i]->key));
    }
    adviceview_print_more("", hits->count, rows);
    if (unused.len > 0)
        terminal_line(YELLOW, 2, "Never matched: %s", storage);
}

void reportview_print(const struct advice *advice, size_t rows, size_t rules)
{
    const struct summary *summary = advice->summary;
    print_headline(summary);
    adviceview_print_advice(advice, rows, rules);
    terminal_end_line();
    print_counts("Results", spf_result_names, summary->results, RESULT_SKIPPED + 1,
                 LOG_RESULT_SKIPPED);
    print_counts("Actions", config_action_names, summary->actions, ACTION_COUNT, NULL);
    adviceview_print_other_sources(advice, rows);
    if (summary->first != 0)
        print_chart(summary);
    print_refusals(summary, rows);
    print_permerrors(&summary->permerrors, rows);
    print_rules(&summary->rules, summary->sources.config, rows);
    if (summary_is_approximate(summary)) {
        terminal_end_line();
        terminal_line(FAINT, 0,
                      "There were too many clients or domains to keep all, so rare ones are left "
                      "out, and others may lack their first few messages.");
    }
}
