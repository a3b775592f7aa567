#include "tools/import/import.h"

#include "lib/config/syntax/migration.h"
#include "lib/util/escape.h"
#include "lib/util/system.h"
#include "lib/util/textfile.h"
#include "tools/import/importer.h"
#include "tools/import/smf_spf.h"
#include "tools/import/spf_engine.h"

#include <string.h>

/*
 * Returns the number of options written as NAME = VALUE, minus the number written without an equals
 * sign. smf-spf writes no equals sign, so a negative result points to that program.
 */
static int read_options(struct importer *importer, struct span text)
{
    int with_equals = 0;
    for (unsigned number = 1; text.len > 0; number++) {
        struct span line = span_cut(&text, '\n');
        line = textfile_trim(span_cut(&line, '#'));
        if (line.len == 0)
            continue;
        struct foreign_option *all =
            arena_extend(&importer->report->arena, importer->options, importer->count, sizeof *all);
        if (all == NULL)
            continue;
        const struct span name = span_head(line, span_find_any(line, "= \t"));
        struct span value = textfile_trim(span_skip(line, name.len));
        const bool has_equals = span_take(&value, "=");
        with_equals += has_equals ? 1 : -1;
        all[importer->count++] = (struct foreign_option){
            .name = name, .value = textfile_trim(value), .line = number, .has_equals = has_equals};
        importer->options = all;
    }
    return with_equals;
}

static bool has_any_option(const struct importer *importer, const char *names)
{
    for (struct span rest = span_of(names); rest.len > 0;) {
        const struct span name = span_word(&rest);
        for (size_t i = 0; i < importer->count; i++)
            if (span_equal(importer->options[i].name, name))
                return true;
    }
    return false;
}

static bool is_importable(const struct importer *importer)
{
    for (size_t i = 0; i < importer->count; i++)
        if (span_ends(importer->options[i].value, ";") ||
            span_ends(importer->options[i].value, "{"))
            /*
             * A line that ends in a semicolon or a brace shows that the file is already for
             * spfgate.
             */
            return false;
    for (size_t i = 0; i < importer->count; i++)
        if (config_migration_advice(importer->options[i].name) != NULL)
            return true;
    return importer->count == 0 ||
           has_any_option(importer, "Socket User Tag Quarantine Authserv_Id");
}

static const char *program_name(bool is_smf, bool is_milter)
{
    if (is_smf)
        return "smf-spf";
    return is_milter ? "pyspf-milter" : "policyd-spf";
}

static void warn_of_omission(struct importer *importer, const struct foreign_option *option)
{
    const char *why = config_migration_why_left_out(option->name);
    import_warn(importer, option,
                why != NULL ? IMPORT_TEXT(importer, "left out: %s", why)
                            : "left out, since that program ignores this option too");
}

/* spf-engine passes over a line unless it has exactly one equals sign. */
static void drop_unread_lines(struct importer *importer)
{
    size_t kept = 0;
    for (size_t i = 0; i < importer->count; i++) {
        const struct foreign_option *option = &importer->options[i];
        if (option->has_equals && !span_has(option->value, '='))
            importer->options[kept++] = *option;
        else
            import_warn(
                importer, option,
                "left out, since spf-engine ignores a line without exactly one equals sign");
    }
    importer->count = kept;
}

bool import_convert(struct span text, struct strbuf *out, struct config_report *report)
{
    struct importer importer = {.report = report,
                                .out = out,
                                .rules = strbuf_growing(out->limit),
                                .warning_comments = strbuf_growing(out->limit)};
    const int with_equals = read_options(&importer, text);
    const bool is_smf =
        with_equals < 0 || (with_equals == 0 && strstr(report->file, "smf") != NULL);
    /* policyd-spf ignores the milter's options, so in its own file they prove nothing. */
    const bool is_milter =
        strstr(report->file, "pyspf-milter") != NULL ||
        (!span_starts(system_file_name_of(span_of(report->file)), "policyd") &&
         has_any_option(&importer, "Socket PidFile UserID UMask InternalHosts MacroList"));
    if (!is_importable(&importer)) {
        config_report_error(report, 0, "this is no file of policyd-spf, pyspf-milter or smf-spf");
        return false;
    }
    import_add_comment(
        out, "",
        IMPORT_TEXT(&importer, "Imported from %s, with the defaults of %s. See spfgate.conf(5).",
                    SHOWN(span_of(report->file)), program_name(is_smf, is_milter)));
    import_set(&importer, "For spfgate status, flush and reload.",
               "control_socket = \"/run/spfgate/control\";");
    importer.names_ignore_case = is_smf;
    if (is_smf) {
        import_smf_spf(&importer);
    } else {
        drop_unread_lines(&importer);
        import_spf_engine(&importer, is_milter);
    }
    /* The line is always written, because the manual's steps change it with sed. */
    if (importer.is_dry_run)
        import_set(&importer, "TestOnly = 0", "dry_run = true;");
    else
        import_set(&importer, "While this is true, no mail is refused, tagged or held.",
                   "dry_run = false;");
    for (size_t i = 0; i < importer.count; i++)
        if (!importer.options[i].taken)
            warn_of_omission(&importer, &importer.options[i]);
    if (importer.rules.len > 0)
        import_set(&importer, "The first rule that matches applies.", "rules = (\n%s);",
                   importer.rules.data);
    if (importer.warning_comments.len > 0)
        strbuf_addf(out, "\n# These have no exact equal.\n%s", importer.warning_comments.data);
    if (importer.rules.overflow || importer.warning_comments.overflow || out->overflow ||
        report->arena.failed)
        config_report_error(report, 0, "out of memory");
    strbuf_free(&importer.rules);
    strbuf_free(&importer.warning_comments);
    return report->errors == 0;
}
