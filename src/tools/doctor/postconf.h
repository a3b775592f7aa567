/*
 * Private to doctor/: Postfix's settings, as postconf(1) gives them with $names expanded.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_POSTCONF_H
#define SPFGATE_TOOLS_DOCTOR_POSTCONF_H

#include "lib/util/arena.h"

/* Each is lines of "name = value". */
struct postconf {
    struct span parameters; /* of main.cf, with the defaults */
    struct span fields;     /* of master.cf, named SERVICE/TYPE/FIELD */
    struct span overrides;  /* its -o options, named SERVICE/TYPE/PARAMETER */
};

/* `directory` may be NULL. The text is in `arena`. */
bool postconf_read(struct postconf *postconf, const char *directory, struct arena *arena,
                   struct strbuf *error);

/* Start with `rest` as postconf->fields. Gives the SERVICE/TYPE of each smtpd. */
bool postconf_next_smtpd(struct span *rest, struct span *service);
struct span postconf_field(const struct postconf *postconf, struct span service, const char *name);
/* The value for that service, which may be empty for main.cf's. */
struct span postconf_value(const struct postconf *postconf, struct span service, const char *name);
bool postconf_overrides(const struct postconf *postconf, struct span service, const char *name);

/* The next item of a list with commas or blanks; one in braces is whole. Empty at the end. */
struct span postconf_next_item(struct span *rest);
/* A milter or a policy service is named by its socket, or in braces by that and its own settings.
 */
struct span postconf_socket_of(struct span entry);
bool postconf_own_setting(struct span entry, const char *name, struct span *value);

#endif
