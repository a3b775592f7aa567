/*
 * Users and groups of the system, and giving up root. Lookups are safe from any thread.
 */
#ifndef SPFGATE_UTIL_ACCOUNT_H
#define SPFGATE_UTIL_ACCOUNT_H

#include "lib/util/strbuf.h"

#include <sys/stat.h>

struct account {
    const char *name; /* the caller's */
    uid_t uid;
    gid_t gid;
};

bool account_find_user(const char *name, struct account *account);
bool account_find_group(const char *name, gid_t *gid);
/* Whether the file's mode gives that user `wanted`, which is in the bits for others. */
bool account_has_permission(const struct account *account, const struct stat *file, mode_t wanted);
/* Becomes that user for good, with its supplementary groups. */
bool account_become(const struct account *account, struct strbuf *error);

#endif
