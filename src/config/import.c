#include "config/import.h"

#include "config/importer.h"
#include "config/migration.h"
#include "config/reader.h"
#include "util/escape.h"
#include "util/textfile.h"

#include <string.h>

enum { COMMENT_WIDTH = 78 };

const struct foreign_option *import_take(struct importer *importer, const char *name)
{
    const struct foreign_option *last = NULL;
    for (struct foreign_option *option = importer->options;
         option < importer->options + importer->count; option++) {
        if ((importer->names_ignore_case ? span_is_nocase : span_is)(option->name, name)) {
            option->taken = true;
            last = option;
        }
    }
    return last;
}

struct span import_value(struct importer *importer, const char *name, const char *fallback)
{
    const struct foreign_option *option = import_take(importer, name);
    return option != NULL ? option->value : span_of(fallback);
}

const char *import_string(struct importer *importer, struct span text)
{
    struct strbuf quoted = strbuf_growing(4 * text.len + 2);
    config_show_string(&quoted, text);
    const char *copy = arena_copy(&importer->report->arena, strbuf_span(&quoted)).ptr;
    strbuf_free(&quoted);
    return copy;
}

static void add_comment(struct strbuf *out, const char *indent, const char *comment)
{
    size_t column = 0;
    for (struct span rest = span_of(comment), word; (word = span_word(&rest)).len > 0;
         column += 1 + word.len) {
        if (column == 0 || column + 1 + word.len > COMMENT_WIDTH) {
            strbuf_addf(out, "%s%s#", column > 0 ? "\n" : "", indent);
            column = strlen(indent) + 1;
        }
        strbuf_addf(out, " %.*s", SPAN_ARG(word));
    }
    strbuf_adds(out, column > 0 ? "\n" : "");
}

void import_lacks(struct importer *importer, const struct foreign_option *option, const char *why)
{
    if (option == NULL)
        return;
    const char *remark =
        IMPORT_TEXT(importer, "%s = %s: %s", SHOWN(option->name), SHOWN(option->value), why);
    config_report_warning(importer->report, option->line, "%s", remark);
    strbuf_addc(&importer->lacking, '\n');
    add_comment(&importer->lacking, "", remark);
}

bool import_loads(struct importer *importer, const struct foreign_option *option,
                  const char *settings)
{
    struct config_report mistakes;
    const struct config *config =
        config_parse(&(struct config_source){.path = "."}, span_of(settings), &mistakes);
    for (size_t i = 0; i < mistakes.count; i++)
        if (mistakes.entries[i].is_error)
            import_lacks(
                importer, option,
                IMPORT_TEXT(importer, "left out, since in %s", mistakes.entries[i].message));
    config_report_free(&mistakes);
    config_release(config);
    return config != NULL;
}

void import_set(struct importer *importer, const char *comment, const char *format, ...)
{
    va_list args;
    strbuf_adds(importer->out, comment != NULL ? "\n" : "");
    add_comment(importer->out, "", comment);
    va_start(args, format);
    strbuf_vaddf(importer->out, format, args);
    va_end(args);
    strbuf_addc(importer->out, '\n');
}

void import_rule(struct importer *importer, const char *comment, const char *format, ...)
{
    va_list args;
    add_comment(&importer->rules, "  ", comment);
    strbuf_adds(&importer->rules, "  { ");
    va_start(args, format);
    strbuf_vaddf(&importer->rules, format, args);
    va_end(args);
    strbuf_adds(&importer->rules, " },\n");
}

void import_add_entry(struct importer *importer, const struct foreign_option *option,
                      const char *condition, struct span entry, struct strbuf *list)
{
    const char *string = import_string(importer, span_trim(entry));
    if (span_trim(entry).len > 0 &&
        import_loads(importer, option,
                     IMPORT_TEXT(importer, "rules = ({ %s = %s; });", condition, string)))
        strbuf_addf(list, "%s%s", list->len > 0 ? ", " : "", string);
}

void import_add_suffix(struct importer *importer, const struct foreign_option *option,
                       const char *condition, struct span name, struct strbuf *list)
{
    const size_t before = list->len;
    name = span_trim(name);
    import_add_entry(importer, option, condition, name, list);
    if (list->len > before && !span_starts(name, "."))
        import_add_entry(importer, option, condition,
                         span_of(IMPORT_TEXT(importer, ".%.*s", SPAN_ARG(name))), list);
}

void import_list_rule(struct importer *importer, const char *option_name, const char *condition,
                      struct strbuf *list, const char *effect)
{
    if (list->len > 0)
        import_rule(importer, NULL, "name = \"%s\";\n    %s = [%s];\n    %s", option_name,
                    condition, list->data, effect);
    importer->report->arena.failed |= list->overflow;
    strbuf_free(list);
}

void import_local_networks(struct importer *importer, const struct foreign_option *option,
                           const char *option_name, struct span networks)
{
    struct strbuf loopback = strbuf_growing(IMPORT_MAX_LIST);
    struct strbuf others = strbuf_growing(IMPORT_MAX_LIST);
    struct ip_network network;
    struct span entry;
    while (textfile_next_field(&networks, &entry)) {
        const bool is_loopback = ip_parse_network(entry, &network) &&
                                 ip_is_loopback(&network.address) &&
                                 network.prefix >= (network.address.family == IP_V4 ? 8 : 128);
        import_add_entry(importer, option, "client", entry, is_loopback ? &loopback : &others);
    }
    import_set(
        importer,
        IMPORT_TEXT(importer,
                    "%s. Headers from trusted networks are believed, so other networks get a rule.",
                    option_name),
        "trusted_networks = [%s];", strbuf_text(&loopback));
    strbuf_free(&loopback);
    import_list_rule(importer, option_name, "client", &others, "skip = true;");
}

void import_socket(struct importer *importer, const struct foreign_option *option,
                   const char *fallback)
{
    const char *setting =
        IMPORT_TEXT(importer, "socket = %s;",
                    import_string(importer, option != NULL ? option->value : span_of(fallback)));
    if (import_loads(importer, option, setting))
        import_set(importer,
                   "Socket, so that the MTA's settings can stay. Stop the old milter first.", "%s",
                   setting);
}

/* Returns how many lines have the form NAME = VALUE, less those that have not. */
static int read_options(struct importer *importer, struct span text)
{
    int with_equals = 0;
    for (unsigned number = 1; text.len > 0; number++) {
        struct span line = span_cut(&text, '\n');
        line = textfile_trim(span_cut(&line, '#'));
        struct foreign_option *all = line.len > 0
                                         ? arena_extend(&importer->report->arena, importer->options,
                                                        importer->count, sizeof *all)
                                         : NULL;
        if (all == NULL)
            continue;
        const struct span name = span_head(line, span_find_any(line, "= \t"));
        struct span value = textfile_trim(span_skip(line, name.len));
        with_equals += span_take(&value, "=") ? 1 : -1;
        all[importer->count++] = (struct foreign_option){name, textfile_trim(value), number, false};
        importer->options = all;
    }
    return with_equals;
}

static bool has_any(const struct importer *importer, const char *names)
{
    for (struct span rest = span_of(names); rest.len > 0;) {
        const struct span name = span_word(&rest);
        for (size_t i = 0; i < importer->count; i++)
            if (span_equal(importer->options[i].name, name))
                return true;
    }
    return false;
}

static bool is_known(const struct importer *importer)
{
    for (size_t i = 0; i < importer->count; i++)
        if (span_ends(importer->options[i].value, ";") ||
            span_ends(importer->options[i].value, "{"))
            return false; /* one of ours */
    for (size_t i = 0; i < importer->count; i++)
        if (config_migration_advice(importer->options[i].name) != NULL)
            return true;
    return importer->count == 0 || has_any(importer, "Socket User Tag Quarantine Authserv_Id");
}

bool config_import(struct span text, struct strbuf *out, struct config_report *report)
{
    struct importer importer = {.report = report,
                                .out = out,
                                .rules = strbuf_growing(out->limit),
                                .lacking = strbuf_growing(out->limit)};
    const int with_equals = read_options(&importer, text);
    const bool is_smf =
        with_equals < 0 || (with_equals == 0 && strstr(report->file, "smf") != NULL);
    const bool is_milter =
        strstr(report->file, "pyspf-milter") != NULL ||
        has_any(&importer, "Socket PidFile UserID UMask InternalHosts MacroList");
    if (!is_known(&importer)) {
        config_report_error(report, 0, "this is no file of policyd-spf, pyspf-milter or smf-spf");
        return false;
    }
    add_comment(out, "",
                IMPORT_TEXT(&importer,
                            "Imported from %s, with the defaults of %s. See spfgate.conf(5).",
                            SHOWN(span_of(report->file)),
                            is_smf      ? "smf-spf"
                            : is_milter ? "pyspf-milter"
                                        : "policyd-spf"));
    import_set(&importer, "For spfgate status, flush and reload.",
               "control_socket = \"/run/spfgate/control\";");
    importer.names_ignore_case = is_smf;
    if (is_smf)
        import_smf_spf(&importer);
    else
        import_spf_engine(&importer, is_milter);
    for (size_t i = 0; i < importer.count; i++)
        if (!importer.options[i].taken)
            import_lacks(&importer, &importer.options[i],
                         "left out, since that program does not know this option either");
    if (importer.rules.len > 0)
        import_set(&importer, "The first rule that matches applies.", "rules = (\n%s);",
                   importer.rules.data);
    if (importer.lacking.len > 0)
        strbuf_addf(out, "\n# These have no exact equal.\n%s", importer.lacking.data);
    if (importer.rules.overflow || importer.lacking.overflow || out->overflow ||
        report->arena.failed)
        config_report_error(report, 0, "out of memory");
    strbuf_free(&importer.rules);
    strbuf_free(&importer.lacking);
    return report->errors == 0;
}
