#include "daemon/startup.h"

#include "lib/util/account.h"
#include "lib/util/system.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sysexits.h>
#include <unistd.h>

#define UNCHANGED_USER ((uid_t)-1)
#define UNCHANGED_GROUP ((gid_t)-1)

/* Leaves `account` with UNCHANGED_USER if we are to stay who we are. */
static bool choose_account(const struct config *config, struct account *account,
                           struct strbuf *error)
{
    const bool named = config->user[0] != '\0';
    const bool found =
        named ? account_find_user(config->user, account)
              : account_find_user("spfgate", account) || account_find_user("nobody", account);
    if (geteuid() == 0 && !found) {
        strbuf_adds(error, "there is no user to run as; create the user spfgate, or set user");
        return false;
    }
    if (geteuid() != 0 && named && (!found || account->uid != geteuid())) {
        strbuf_addf(error,
                    "only root can become the user %s; start as root, or remove that setting",
                    config->user);
        return false;
    }
    if (geteuid() != 0 || account->uid == 0)
        *account = (struct account){NULL, UNCHANGED_USER, UNCHANGED_GROUP};
    return true;
}

static bool open_front_ends(struct startup *startup, const struct config *config,
                            const struct account *account, struct strbuf *error)
{
    struct file_access access = {(mode_t)config->socket_mode, account->uid, account->gid,
                                 .directory_group_wins = config->socket_group[0] == '\0' ||
                                                         getenv("SPFGATE_ROOT_SETS_GROUP") != NULL};
    if (!access.directory_group_wins && !account_find_group(config->socket_group, &access.group))
        return system_fail(error, "cannot find the group %s", config->socket_group);
    return sockets_open(startup->fronts, config, &access, error);
}

/* /run is emptied at boot, and without systemd nobody else would make /run/spfgate. */
static bool make_directory_for(const char *path, const struct account *account,
                               struct strbuf *error)
{
    char storage[sizeof(struct sockaddr_un)];
    struct strbuf directory = STRBUF_ON(storage);
    strbuf_add(&directory, system_directory_of(span_of(path)));
    if (mkdir(storage, 0755) != 0 || account->uid == UNCHANGED_USER)
        return true;
    return lchown(storage, account->uid, account->gid) == 0 ||
           system_fail(error, "cannot set the owner of %s", storage);
}

static bool open_control_socket(struct startup *startup, const struct config *config,
                                const struct account *account, struct strbuf *error)
{
    const struct file_access access = {0660, account->uid, account->gid,
                                       .directory_group_wins = false};
    struct endpoint address;
    return !endpoint_from_path(&address, span_of(config->control_socket)) ||
           (make_directory_for(config->control_socket, account, error) &&
            listener_open(&startup->control, &address, &access, error));
}

static bool write_pid_file(struct startup *startup, const char *path, struct strbuf *error)
{
    char storage[24];
    struct strbuf text = STRBUF_ON(storage);
    if (path[0] == '\0')
        return true;
    strbuf_addf(&text, "%ld\n", (long)getpid());
    if (!system_replace_file(path, strbuf_span(&text)))
        return system_fail(error, "cannot write the pid file %s", path);
    startup->pid_file = strdup(path);
    return true;
}

int startup_open(struct startup *startup, const struct config *config, struct strbuf *error)
{
    struct account account;
    int status = EX_OK;
    *startup = (struct startup){.fronts = {{.fd = -1}, {.fd = -1}}, .control.fd = -1};
    if (!choose_account(config, &account, error))
        status = EX_CONFIG;
    else if (!open_front_ends(startup, config, &account, error) ||
             !open_control_socket(startup, config, &account, error))
        status = EX_UNAVAILABLE;
    if (status == EX_OK && (!write_pid_file(startup, config->pid_file, error) ||
                            !log_open(&config->log, account.uid, error)))
        status = EX_CANTCREAT;
    if (status == EX_OK && account.uid != UNCHANGED_USER && !account_become(&account, error))
        status = EX_NOPERM;
    if (status != EX_OK)
        startup_close(startup);
    return status;
}

void startup_close(struct startup *startup)
{
    /* The front ends go last, since a successor may start as soon as they are free. */
    if (startup->pid_file != NULL)
        unlink(startup->pid_file);
    free(startup->pid_file);
    startup->pid_file = NULL;
    listener_remove_file(&startup->control);
    if (startup->control.fd >= 0)
        close(startup->control.fd);
    startup->control.fd = -1;
    for (size_t i = 0; i < FRONT_COUNT; i++)
        listener_remove_file(&startup->fronts[i]);
}

bool startup_set_socket_group(const struct config *config, struct strbuf *error)
{
    const struct endpoint *const sockets[] = {&config->socket, &config->postfix_policy.socket};
    gid_t group;
    if (config->socket_group[0] == '\0')
        return true;
    if (!account_find_group(config->socket_group, &group))
        return system_fail(error, "cannot find the group %s", config->socket_group);
    for (size_t i = 0; i < COUNT_OF(sockets); i++) {
        const char *path = sockets[i]->local.sun_path;
        struct stat file;
        if (sockets[i]->any.sa_family == AF_UNIX && lstat(path, &file) == 0 &&
            S_ISSOCK(file.st_mode) && lchown(path, UNCHANGED_USER, group) != 0)
            return system_fail(error, "cannot set the group of %s", path);
    }
    return true;
}
