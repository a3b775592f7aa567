#include "tools/common/findings.h"

#include "lib/util/escape.h"
#include "tools/common/terminal.h"

static const char *severity_name(enum severity severity)
{
    return severity == SEVERITY_ERROR ? "error" : "warning";
}

/* Lines that are meant to be pasted are not wrapped. */
static void print_cure(const char *cure)
{
    struct span rest = span_of(cure);
    const struct span advice = span_cut(&rest, '\n');
    terminal_line(PLAIN, FINDING_INDENT, "Cure: %.*s", SPAN_ARG(advice));
    while (rest.len > 0) {
        terminal_tab(FINDING_INDENT + 2);
        terminal_put(BOLD, span_cut(&rest, '\n'));
        terminal_end_line();
    }
}

static void print_place(const struct finding *finding)
{
    terminal_line(BOLD, FINDING_INDENT, "%s%s%s", SHOWN(finding->term),
                  finding->term.len > 0 ? " in " : "", SHOWN(finding->domain));
    if (finding->bad_byte != SIZE_MAX)
        terminal_caret("         ", finding->term, finding->bad_byte);
}

void finding_print(const struct finding *finding)
{
    terminal_end_line();
    terminal_put(finding->severity == SEVERITY_ERROR ? RED : YELLOW,
                 span_of(severity_name(finding->severity)));
    if (finding->domain.len > 0) {
        print_place(finding);
        terminal_line(PLAIN, FINDING_INDENT, "%s", finding->message);
    } else {
        terminal_line(PLAIN, FINDING_INDENT, "%s [%s]", finding->message, finding->code);
    }
    print_cure(finding->cure);
}

void findings_print_count(size_t errors, size_t warnings)
{
    if (errors + warnings == 0)
        terminal_line(GREEN, 0, "Nothing to mend.");
    else
        terminal_line(errors > 0 ? RED : YELLOW, 0, "%zu error%s, %zu warning%s.", errors,
                      errors == 1 ? "" : "s", warnings, warnings == 1 ? "" : "s");
}

static json_t *finding_json(const struct finding *finding)
{
    const bool is_in_record = finding->domain.len > 0;
    json_t *object =
        json_pack("{ss ss}", "severity", severity_name(finding->severity), "code", finding->code);
    if (is_in_record) {
        json_object_set_new(object, "domain", json_text(finding->domain));
        json_object_set_new(object, "term", json_text(finding->term));
    }
    json_object_set_new(object, "message", json_text(span_of(finding->message)));
    json_object_set_new(object, "cure", json_lines(span_of(finding->cure)));
    if (is_in_record)
        json_object_set_new(object, "provider", json_boolean(finding->in_provider_record));
    return object;
}

json_t *findings_json(const struct finding *findings, size_t count)
{
    json_t *list = json_array();
    for (size_t i = 0; i < count; i++)
        json_array_append_new(list, finding_json(&findings[i]));
    return list;
}
