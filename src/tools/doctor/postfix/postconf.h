/*
 * Private to tools/doctor: reads Postfix's settings by running postconf(1). All text is in the
 * arena, which records a lack of memory. A setting that is missing gives empty text. For the main
 * thread only.
 *
 * `service` is a service of master.cf as SERVICE/TYPE. An empty `service` stands for main.cf alone.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_POSTFIX_POSTCONF_H
#define SPFGATE_TOOLS_DOCTOR_POSTFIX_POSTCONF_H

#include "lib/util/arena.h"

struct postconf {
    struct arena *arena;
    const char *directory; /* Postfix's configuration directory as given, or NULL. */
    /* Each of these holds lines of the form "name = value". */
    struct span parameters; /* The parameters of main.cf as written, including the defaults. */
    struct span overrides;  /* The -o options as written, named SERVICE/TYPE/PARAMETER. */
    struct span fields;     /* The fields of master.cf, named SERVICE/TYPE/FIELD. */
};

/* Set `arena` and `directory` first. A failure adds its cause to `error`. */
bool postconf_read(struct postconf *postconf, struct strbuf *error);

/*
 * Gives the next service, and its command with the arguments. At first, `rest` must be
 * postconf->fields.
 */
bool postconf_next_service(struct span *rest, struct span *service, struct span *command);
struct span postconf_field(const struct postconf *postconf, struct span service, const char *name);
bool postconf_overrides(const struct postconf *postconf, struct span service, const char *name);
/* Returns the parameter's value for `service` as it is written. */
struct span postconf_written(const struct postconf *postconf, struct span service,
                             const char *name);
/* Returns `text` with each $name and each condition expanded as `service` would see it. */
struct span postconf_expand(const struct postconf *postconf, struct span service, struct span text);
/* Returns the parameter's expanded value for `service`. */
struct span postconf_value(const struct postconf *postconf, struct span service, const char *name);

bool postconf_is_separator(char c);
bool postconf_is_name_character(char c);
/*
 * Takes the next item off a list that is separated by commas or blanks. Text in braces stays in one
 * item. Returns empty text at the end of the list.
 */
struct span postconf_next_item(struct span *rest);
bool postconf_list_has(struct span list, struct span item);
/*
 * An entry for a milter or a policy service is either a bare socket, or braces that hold the socket
 * and the entry's own settings.
 */
struct span postconf_socket_of(struct span entry);
bool postconf_own_setting(struct span entry, const char *name, struct span *value);
/* Returns the entry in braces, with the setting added or replaced. */
const char *postconf_with_setting(struct arena *arena, struct span entry, const char *name,
                                  const char *value);

#endif
