/*
 * Private to tools/doctor: reads Postfix's settings by running postconf(1), which expands each
 * $name. The text is in the caller's arena, and the other functions return parts of it. A setting
 * that is missing gives empty text. For the main thread only.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_POSTCONF_H
#define SPFGATE_TOOLS_DOCTOR_POSTCONF_H

#include "lib/util/arena.h"

/* Each field holds lines of the form "name = value". */
struct postconf {
    struct span parameters; /* The parameters of main.cf, including the defaults. */
    struct span fields;     /* The fields of master.cf, named SERVICE/TYPE/FIELD. */
    struct span overrides;  /* The -o options of master.cf, named SERVICE/TYPE/PARAMETER. */
};

/* `directory` may be NULL for Postfix's default. A failure adds its cause to `error`. */
bool postconf_read(struct postconf *postconf, const char *directory, struct arena *arena,
                   struct strbuf *error);

/* Gives the SERVICE/TYPE of the next smtpd service. At first, `rest` must be postconf->fields. */
bool postconf_next_smtpd(struct span *rest, struct span *service);
struct span postconf_field(const struct postconf *postconf, struct span service, const char *name);
/* Returns the parameter's value for `service`. If `service` is empty, returns main.cf's value. */
struct span postconf_value(const struct postconf *postconf, struct span service, const char *name);
bool postconf_overrides(const struct postconf *postconf, struct span service, const char *name);

/*
 * Takes the next item off a list that is separated by commas or blanks. Text in braces stays in one
 * item. Returns empty text at the end of the list.
 */
struct span postconf_next_item(struct span *rest);
/*
 * An entry for a milter or a policy service is either a bare socket, or braces that hold the socket
 * and the entry's own settings.
 */
struct span postconf_socket_of(struct span entry);
bool postconf_own_setting(struct span entry, const char *name, struct span *value);

#endif
