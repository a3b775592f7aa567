#include "tools/import/importer.h"

#include "lib/config/load.h"
#include "lib/config/syntax/quote.h"
#include "lib/util/escape.h"
#include "lib/util/textfile.h"

#include <string.h>

enum { COMMENT_WIDTH = 78 };

const struct foreign_option *import_take(struct importer *importer, const char *name)
{
    const struct foreign_option *last = NULL;
    for (struct foreign_option *option = importer->options;
         option < importer->options + importer->count; option++) {
        if (importer->names_ignore_case ? span_is_nocase(option->name, name)
                                        : span_is(option->name, name)) {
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

void import_add_comment(struct strbuf *out, const char *indent, const char *comment)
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

void import_warn(struct importer *importer, const struct foreign_option *option, const char *why)
{
    if (option == NULL)
        return;
    const char *remark =
        IMPORT_TEXT(importer, "%s = %s: %s", SHOWN(option->name), SHOWN(option->value), why);
    config_report_warning(importer->report, option->line, "%s", remark);
    strbuf_addc(&importer->warning_comments, '\n');
    import_add_comment(&importer->warning_comments, "", remark);
}

bool import_can_load(struct importer *importer, const struct foreign_option *option,
                     const char *settings)
{
    struct config_report mistakes;
    const struct config *config =
        config_parse(&(struct config_source){.path = "."}, span_of(settings), &mistakes);
    for (size_t i = 0; i < mistakes.count; i++)
        if (mistakes.entries[i].is_error)
            import_warn(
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
    import_add_comment(importer->out, "", comment);
    va_start(args, format);
    strbuf_vaddf(importer->out, format, args);
    va_end(args);
    strbuf_addc(importer->out, '\n');
}

void import_rule(struct importer *importer, const char *comment, const char *format, ...)
{
    va_list args;
    import_add_comment(&importer->rules, "  ", comment);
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
        import_can_load(importer, option,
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
    if (import_can_load(importer, option, setting))
        import_set(importer,
                   "Socket, so that the MTA's settings can stay. Stop the old milter first.", "%s",
                   setting);
}
