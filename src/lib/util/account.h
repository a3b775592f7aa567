/*
 * Looks up the system's users and groups, and gives up root.
 *
 * The caller owns every struct. A function that fails returns false. Lookups are safe from any
 * thread. account_become() changes the user of the whole process.
 */
#ifndef SPFGATE_UTIL_ACCOUNT_H
#define SPFGATE_UTIL_ACCOUNT_H

#include "lib/util/strbuf.h"

#include <sys/stat.h>

struct account {
    const char *name; /* Borrowed from the caller. */
    uid_t uid;
    gid_t gid;
};

bool account_find_user(const char *name, struct account *account);
bool account_find_group(const char *name, gid_t *gid);
/*
 * Whether the file's mode gives the user the permissions in `wanted`. Write `wanted` with the mode
 * bits for others, such as S_IROTH.
 */
bool account_has_permission(const struct account *account, const struct stat *file, mode_t wanted);
/* Makes the process run as the user, with the user's supplementary groups. There is no way back. */
bool account_become(const struct account *account, struct strbuf *error);

#endif
