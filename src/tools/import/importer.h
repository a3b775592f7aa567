/*
 * Private to import/: what the importers of the several programs share. import.c reads the file and
 * writes the result; spf_engine.c and smf_spf.c know what the options mean.
 */
#ifndef SPFGATE_TOOLS_IMPORT_IMPORTER_H
#define SPFGATE_TOOLS_IMPORT_IMPORTER_H

#include "lib/config/config.h"

struct foreign_option {
    struct span name;
    struct span value;
    unsigned line;
    bool taken;
};

struct importer {
    struct foreign_option *options;
    size_t count;
    bool names_ignore_case;
    struct config_report *report; /* its arena holds all text */
    struct strbuf *out;
    struct strbuf rules;
    struct strbuf lacking; /* the comments on what has no equal */
};

#define IMPORT_TEXT(importer, ...) arena_printf(&(importer)->report->arena, __VA_ARGS__)

/* The last option of that name, or NULL. All of that name then count as taken. */
const struct foreign_option *import_take(struct importer *importer, const char *name);
/* Its value, or `fallback`. */
struct span import_value(struct importer *importer, const char *name, const char *fallback);
/* `text` as one of our strings. */
const char *import_string(struct importer *importer, struct span text);
/* Adds `comment` as lines that start with `indent` and a number sign. */
void import_add_comment(struct strbuf *out, const char *indent, const char *comment);
/* Does nothing if the option is NULL. */
void import_lacks(struct importer *importer, const struct foreign_option *option, const char *why);
/* Whether `settings` load. If not, the option, which may be NULL, is reported as lacking. */
bool import_loads(struct importer *importer, const struct foreign_option *option,
                  const char *settings);

/* These two write under a comment, which may be NULL. */
void import_set(struct importer *importer, const char *comment, const char *format, ...)
    PRINTF_LIKE(3, 4);
void import_rule(struct importer *importer, const char *comment, const char *format, ...)
    PRINTF_LIKE(3, 4);

/* Adds `entry` to the text of a list, if it is valid for that condition. */
void import_add_entry(struct importer *importer, const struct foreign_option *option,
                      const char *condition, struct span entry, struct strbuf *list);
/* The same for a name, and for all names below it. */
void import_add_suffix(struct importer *importer, const struct foreign_option *option,
                       const char *condition, struct span name, struct strbuf *list);
/* Writes a rule with one condition, unless `list` is empty, and frees the list. */
void import_list_rule(struct importer *importer, const char *option_name, const char *condition,
                      struct strbuf *list, const char *effect);
/* Sets trusted_networks to the loopback networks among these, and skips the others by a rule. */
void import_local_networks(struct importer *importer, const struct foreign_option *option,
                           const char *option_name, struct span networks);
/* Sets the milter's socket. */
void import_socket(struct importer *importer, const struct foreign_option *option,
                   const char *fallback);

enum { IMPORT_MAX_LIST = 16 << 20 };

#endif
