#include "tools/log/adviceview.h"

#include "lib/util/escape.h"
#include "tools/common/shell.h"
#include "tools/common/terminal.h"

enum {
    COUNT_END = 9,
    TEXT_COLUMN = 11,
    MESSAGES_END = 42,
    DAYS_END = 48,
    ADDRESSES_END = 59,
    DOMAINS_END = 68,
    RECIPIENTS_END = 80,
};

void adviceview_print_more(const char *prefix, size_t total, size_t rows)
{
    if (total > rows)
        terminal_line(FAINT, 2, "%sand %s more, which --top %zu shows", prefix,
                      COUNT_TEXT(total - rows), total);
}

static void print_share(enum colour colour, uint64_t count, const char *text)
{
    if (count == 0)
        return;
    terminal_count(colour, count, COUNT_END);
    terminal_line(PLAIN, terminal_column() < TEXT_COLUMN ? TEXT_COLUMN : terminal_column() + 1,
                  "%s", text);
}

static void print_outlook(const struct advice *advice, size_t rows)
{
    const struct outlook outlook = advice_outlook(advice, rows);
    if (outlook.stopped == 0)
        return;
    terminal_heading("The policy stops %s, of which %s %s wanted",
                     COUNTED(outlook.stopped, "message"), COUNT_TEXT(outlook.wanted),
                     outlook.wanted == 1 ? "looks" : "look");
    print_share(GREEN, outlook.wanted,
                "from forwarders, your own hosts, and domains with faulty DNS");
    print_share(YELLOW, outlook.relayed, "through a relay or NAT, with wanted mail and spam mixed");
    print_share(YELLOW, outlook.unclear, "from sources that the log cannot judge");
    print_share(RED, outlook.forged, "from likely forgers");
    print_share(PLAIN, outlook.delayed, "only delayed, by a short DNS failure");
    print_share(PLAIN, outlook.other, "by a limit, or by a rule for that host or result");
    if (outlook.rules == 0)
        return;
    terminal_line(PLAIN, 0, "The suggested rules let %s through, and leave %s stopped.",
                  COUNT_TEXT(outlook.rescued), COUNT_TEXT(outlook.stopped - outlook.rescued));
    if (outlook.wanted > outlook.rescued)
        terminal_line(YELLOW, 0, "The mail that stays stopped includes %s of the wanted messages.",
                      COUNT_TEXT(outlook.wanted - outlook.rescued));
}

static void print_relays(const struct advice *advice, size_t rows)
{
    if (advice->relays.count > 0)
        terminal_heading("Relays");
    for (size_t i = 0; i < advice->relays.count && i < rows; i++) {
        terminal_put(PLAIN, SPAN("  - "));
        terminal_line(PLAIN, 4, "%s", advice->relays.items[i].why);
    }
    adviceview_print_more("", advice->relays.count, rows);
    /* The line carries out all the advice, so it is shown only with all the advice. */
    if (advice->relay_setting == NULL || advice->relays.count > rows)
        return;
    terminal_line(PLAIN, 2,
                  "Put this line in spfgate.conf, in the place of any relay setting there:");
    terminal_command(4, "%s", advice->relay_setting);
}

static void print_nat(const struct advice *advice, size_t rows)
{
    const struct summary *summary = advice->summary;
    size_t found = 0;
    for (size_t i = 0; i < advice->source_count; i++)
        if (advice->sources[i].kind == SOURCE_NAT)
            found++;
    if (found == 0 && !summary_sees_nat(summary))
        return;
    terminal_heading("Signs of NAT");
    if (summary_sees_nat(summary))
        terminal_line(RED, 2, "%s of %s came from private addresses.",
                      COUNT_TEXT(summary->from_private), COUNTED(summary->messages, "message"));
    for (size_t i = 0, shown = 0; i < advice->source_count; i++)
        if (advice->sources[i].kind == SOURCE_NAT && shown++ < rows)
            terminal_line(RED, 2, "%s", advice->sources[i].why);
    adviceview_print_more("", found, rows);
    terminal_line(PLAIN, 2, "%s", advice_caution(SOURCE_NAT));
}

static void print_bouncing_domain(const struct domain_row *domain)
{
    const struct span name = domain->row.key;
    const char *client = summary_client_of(domain);
    struct arena arena = {0};
    char last[32];
    terminal_line(RED, 2, "%s: %s, last at %s", name.len > 0 ? SHOWN(name) : "(no domain)",
                  COUNTED(domain->actions[ACTION_DEFER], "time"),
                  logtime_format(last, TO_THE_MINUTE, domain->last_deferred));
    /* `check` would take some bare names for an option or for a labelled field. */
    const bool is_plain = dns_name_is_plain(name) && is_alnum(name.ptr[0]);
    const struct span sender =
        is_plain ? name : arena_join(&arena, SPAN("postmaster@"), name, SPAN(""));
    if (name.len > 0 && client[0] != '\0')
        terminal_command(4, "spfgate check %s %s", shell_word(&arena, span_of(client)),
                         shell_word(&arena, sender));
    arena_free(&arena);
}

static void print_bouncing(const struct summary *summary, size_t rows)
{
    size_t found = 0;
    for (size_t i = 0; i < summary->domains.count; i++) {
        const struct domain_row *domain = (const struct domain_row *)summary->domains.rows[i];
        if (!summary_is_about_to_bounce(summary, domain))
            continue;
        if (found == 0)
            terminal_heading("Deferred for more than a day, and about to bounce%s",
                             summary->dry_runs == summary->messages ? " without the dry run" : "");
        if (found++ < rows)
            print_bouncing_domain(domain);
    }
    adviceview_print_more("", found, rows);
}

/* The explanation is printed as a comment, so that the whole block can be pasted. */
static void print_suggestion(const struct source *source)
{
    struct arena arena = {0};
    terminal_end_line();
    terminal_put(PLAIN, SPAN("  # "));
    terminal_wrap(PLAIN,
                  span_of(arena_printf(&arena, "%s %s", source->why, advice_caution(source->kind))),
                  "  # ", TERMINAL_WIDTH);
    terminal_end_line();
    for (struct span rest = span_of(source->suggestion.rule); rest.len > 0;) {
        terminal_tab(2);
        terminal_put(GREEN, span_cut(&rest, '\n'));
        terminal_put(GREEN, rest.len == 0 ? SPAN(",") : SPAN(""));
        terminal_end_line();
    }
    arena_free(&arena);
}

static void print_suggestions(const struct advice *advice, size_t rows)
{
    size_t found = 0;
    for (size_t i = 0; i < advice->source_count; i++) {
        if (advice->sources[i].suggestion.rule == NULL)
            continue;
        if (found == 0)
            terminal_heading("Suggested rules, for the start of rules = ( ... );");
        if (found++ < rows)
            print_suggestion(&advice->sources[i]);
    }
    adviceview_print_more("# ", found, rows);
}

void adviceview_print_advice(const struct advice *advice, size_t rows, size_t rules)
{
    print_outlook(advice, rules);
    print_relays(advice, rows);
    print_nat(advice, rows);
    print_bouncing(advice->summary, rows);
    print_suggestions(advice, rules);
}

static void print_distinct(const struct distinct *distinct, size_t end)
{
    const char *count = distinct->count > 0 ? COUNT_TEXT(distinct->count) : "-";
    const char *more = distinct->count == DISTINCT_MAX ? "+" : "";
    terminal_tab(end - span_of(count).len - span_of(more).len);
    terminal_put(PLAIN, span_of(count));
    terminal_put(PLAIN, span_of(more));
}

static void print_source_row(const struct source *source, size_t index)
{
    const struct evidence *evidence = source->evidence;
    if (index == 0) {
        terminal_cell(FAINT, SPAN("messages  days  addresses  domains  recipients"),
                      MESSAGES_END - SPAN("messages").len, TERMINAL_WIDTH);
        terminal_end_line();
    }
    terminal_cell(PLAIN, span_of(source->title), 2, TERMINAL_WIDTH - 2);
    if (terminal_column() + span_of(COUNT_TEXT(source->messages)).len >= MESSAGES_END)
        terminal_end_line();
    terminal_count(PLAIN, source->messages, MESSAGES_END);
    print_distinct(&evidence->days, DAYS_END);
    print_distinct(&evidence->addresses, ADDRESSES_END);
    print_distinct(&evidence->domains, DOMAINS_END);
    print_distinct(&evidence->recipients, RECIPIENTS_END);
    terminal_end_line();
}

static void print_forgers(const struct advice *advice, size_t rows)
{
    size_t found = 0;
    for (size_t i = 0; i < advice->source_count; i++) {
        if (advice->sources[i].kind != SOURCE_FORGER)
            continue;
        if (found == 0)
            terminal_heading("Likely forgers, which get no rule");
        if (found < rows)
            print_source_row(&advice->sources[i], found);
        found++;
    }
    adviceview_print_more("", found, rows);
    if (found > 0)
        terminal_line(FAINT, 2,
                      "A backup MX under another company's name looks the same. If one of "
                      "these is an MX of yours, list it in relay.networks.");
}

static void print_unclear(const struct advice *advice, size_t rows)
{
    size_t found = 0;
    bool lacks_recipients = false;
    for (size_t i = 0; i < advice->source_count; i++) {
        const struct source *source = &advice->sources[i];
        const bool is_wanted = source_is_wanted(source->kind) && source->suggestion.rule == NULL;
        if (source->kind != SOURCE_UNCLEAR && !is_wanted)
            continue;
        if (found == 0)
            terminal_heading("Too little evidence for a rule");
        if (found++ >= rows)
            continue;
        terminal_put(PLAIN, SPAN("  - "));
        terminal_line(PLAIN, 4, "%s", source->why);
        if (source->evidence->with_recipient == 0)
            lacks_recipients = true;
    }
    adviceview_print_more("", found, rows);
    if (lacks_recipients)
        terminal_line(YELLOW, 2,
                      "Recipients tell a forwarder from a forger, but mail that is refused at MAIL "
                      "has none. The log has them in a dry run, or once any rule has a recipient.");
    if (found > 0 && !advice->summary->has_client_names)
        terminal_line(
            YELLOW, 2,
            "No line has a client_name, which a rule for a public host needs. Let the MTA "
            "look up the names of its clients.");
}

void adviceview_print_other_sources(const struct advice *advice, size_t rows)
{
    print_unclear(advice, rows);
    print_forgers(advice, rows);
}
