#include "lib/util/account.h"

#include "lib/util/system.h"

#include <errno.h>
#include <grp.h>
#include <pwd.h>
#include <stdlib.h>
#include <unistd.h>

/* A group's entry needs far more room, because it holds the names of all the group's members. */
enum { USER_ENTRY_SIZE = 16384, GROUP_ENTRY_SIZE = 1 << 20 };

bool account_find_user(const char *name, struct account *account)
{
    char storage[USER_ENTRY_SIZE];
    struct passwd entry;
    struct passwd *found = NULL;
    if (getpwnam_r(name, &entry, storage, sizeof storage, &found) != 0 || found == NULL)
        return false;
    *account = (struct account){name, entry.pw_uid, entry.pw_gid};
    return true;
}

bool account_find_group(const char *name, gid_t *gid)
{
    char *storage = malloc(GROUP_ENTRY_SIZE);
    struct group entry;
    struct group *found = NULL;
    if (storage != NULL && getgrnam_r(name, &entry, storage, GROUP_ENTRY_SIZE, &found) == 0 &&
        found != NULL)
        *gid = entry.gr_gid;
    free(storage);
    return found != NULL;
}

bool account_has_permission(const struct account *account, const struct stat *file, mode_t wanted)
{
    gid_t groups[256];
    int count = COUNT_OF(groups);
    bool in_group = account->gid == file->st_gid;
    if (getgrouplist(account->name, account->gid, groups, &count) < 0)
        count = 0;
    while (count > 0)
        in_group |= groups[--count] == file->st_gid;
    if (account->uid == file->st_uid)
        wanted <<= 6;
    else if (in_group)
        wanted <<= 3;
    return account->uid == 0 || (file->st_mode & wanted) == wanted;
}

bool account_become(const struct account *account, struct strbuf *error)
{
    if (initgroups(account->name, account->gid) != 0 || setgid(account->gid) != 0 ||
        setuid(account->uid) != 0)
        return system_fail(error, "cannot become the user %s", account->name);
    return true;
}
