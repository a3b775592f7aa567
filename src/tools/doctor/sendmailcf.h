/*
 * Private to tools/doctor: reads the filters and the listeners out of a sendmail.cf. The results
 * point into the text, and their arrays are in the arena, which records a lack of memory.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_SENDMAILCF_H
#define SPFGATE_TOOLS_DOCTOR_SENDMAILCF_H

#include "lib/util/arena.h"

struct sendmail_cf {
    /* What follows the X of each filter: its name, and its fields. */
    struct span *filters;
    size_t filter_count;
    struct span *listeners; /* The fields of each DaemonPortOptions. */
    size_t listener_count;
    struct span input_filters; /* The names in InputMailFilters, with commas between them. */
    struct span pid_file;
};

struct sendmail_cf sendmailcf_parse(struct span text, struct arena *arena);

/*
 * Sendmail knows a field by the first letter of its name. The result's `ptr` is NULL if there is no
 * such field. A filter or a listener has fields as in "S=inet:1, F=T", and T= has them as in
 * "S:1m;R:1m".
 */
struct span sendmailcf_field(struct span fields, char letter);
struct span sendmailcf_timeout(struct span fields, char letter);
/* Returns the fields with that field set to `value`. A new field gets the name `name`. */
const char *sendmailcf_with_field(struct arena *arena, struct span fields, const char *name,
                                  const char *value);
const char *sendmailcf_with_timeout(struct arena *arena, struct span fields, const char *name,
                                    const char *value);

#endif
