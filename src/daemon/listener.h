/*
 * A listening socket, and the file of a unix socket. Not safe while other threads create files,
 * since opening sets the umask for a moment.
 */
#ifndef SPFGATE_DAEMON_LISTENER_H
#define SPFGATE_DAEMON_LISTENER_H

#include "lib/util/endpoint.h"

#include <sys/types.h>

struct listener {
    int fd; /* non-blocking */
    struct endpoint address;
    bool owns_file;
    dev_t device;
    ino_t inode;
};

/* For a unix socket's file. -1 leaves the owner or the group alone. */
struct file_access {
    mode_t mode;
    uid_t owner;
    gid_t group;
    bool directory_group_wins; /* In a set-group-ID directory, the directory's group is kept. */
};

/* A socket file that nobody listens on is replaced. A live one, or any other file, is an error. */
bool listener_open(struct listener *listener, const struct endpoint *address,
                   const struct file_access *access, struct strbuf *error);
/* Uses a socket that the service manager has opened. */
bool listener_adopt(struct listener *listener, int fd, struct strbuf *error);
/* Gives an adopted unix socket's file the mode and group. Fails if that file is gone. */
bool listener_renew_access(const struct listener *listener, const struct file_access *access);
/* Removes the socket's file, unless another daemon has replaced it. It leaves `fd` open. */
void listener_remove_file(struct listener *listener);

#endif
