/*
 * Private to import/: the state and the functions that the importers share. import.c reads the
 * options and assembles the result. spf_engine.c and smf_spf.c know what the options mean.
 *
 * All text that these functions return lasts until the report is freed. A lack of memory is
 * recorded in the arena or the buffer, and import.c checks for it at the end. One thread at a time
 * may use an importer.
 */
#ifndef SPFGATE_TOOLS_IMPORT_IMPORTER_H
#define SPFGATE_TOOLS_IMPORT_IMPORTER_H

#include "lib/config/config.h"

struct foreign_option {
    struct span name;
    struct span value;
    unsigned line;
    bool has_equals;
    bool taken;
};

struct importer {
    struct foreign_option *options;
    size_t count;
    bool names_ignore_case;
    bool is_dry_run;              /* The old program only adds its header. */
    struct config_report *report; /* The report's arena holds all generated text. */
    struct strbuf *out;
    struct strbuf rules;
    struct strbuf warning_comments; /* Comments on the options that have no exact equivalent. */
};

#define IMPORT_TEXT(importer, ...) arena_printf(&(importer)->report->arena, __VA_ARGS__)

/*
 * Returns the last option called `name`, or NULL. Marks every option of that name as taken, so that
 * it is not reported as unknown.
 */
const struct foreign_option *import_take(struct importer *importer, const char *name);
/* Takes the option as import_take() does. Returns its value, or `fallback` if it is absent. */
struct span import_value(struct importer *importer, const char *name, const char *fallback);
/* Returns `text` as a quoted string in spfgate's syntax. */
const char *import_string(struct importer *importer, struct span text);
/* Adds `comment` as lines that start with `indent` and a number sign. */
void import_add_comment(struct strbuf *out, const char *indent, const char *comment);
/*
 * Warns that the option has no exact equivalent, and notes `why` in a comment at the end of the
 * output. Does nothing if `option` is NULL.
 */
void import_warn(struct importer *importer, const struct foreign_option *option, const char *why);
/*
 * Returns whether spfgate can load the text `settings`. Each error is reported as a warning about
 * `option`, unless `option` is NULL.
 */
bool import_can_load(struct importer *importer, const struct foreign_option *option,
                     const char *settings);

/*
 * import_set() writes a setting, and import_rule() writes a rule. Both write `comment` first,
 * unless it is NULL.
 */
void import_set(struct importer *importer, const char *comment, const char *format, ...)
    PRINTF_LIKE(3, 4);
void import_rule(struct importer *importer, const char *comment, const char *format, ...)
    PRINTF_LIKE(3, 4);

/* Adds `entry` to the text of a list, if the entry is valid for `condition`. */
void import_add_entry(struct importer *importer, const struct foreign_option *option,
                      const char *condition, struct span entry, struct strbuf *list);
/* Adds `name` as import_add_entry() does, and also an entry for all names below `name`. */
void import_add_suffix(struct importer *importer, const struct foreign_option *option,
                       const char *condition, struct span name, struct strbuf *list);
/* Writes a rule with one condition, unless `list` is empty. Frees the list in either case. */
void import_list_rule(struct importer *importer, const char *option_name, const char *condition,
                      struct strbuf *list, const char *effect);
/*
 * Sets trusted_networks to the loopback networks in `networks`. Writes a rule that skips the check
 * for the other networks.
 */
void import_local_networks(struct importer *importer, const struct foreign_option *option,
                           const char *option_name, struct span networks);
/* Sets the milter's socket. */
void import_socket(struct importer *importer, const struct foreign_option *option,
                   const char *fallback);

enum { IMPORT_MAX_LIST = 16 << 20 };

#endif
