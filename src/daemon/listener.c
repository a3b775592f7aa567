#include "daemon/listener.h"

#include "lib/util/clock.h"
#include "lib/util/system.h"

#include <errno.h>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    BACKLOG = 4096,
    LOCK_TRIES = 100,
    OPENDMARC_PORT = 8893, /* It is our default too. */
    SOCKET_FLAGS = SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC
};

static void enable(int fd, int level, int option)
{
    const int on = 1;
    setsockopt(fd, level, option, &on, sizeof on);
}

/* Accepted sockets inherit this. Without it each header edit waits 40 ms for a delayed ACK. */
static void disable_nagle(const struct listener *listener)
{
    if (listener->address.any.sa_family != AF_UNIX)
        enable(listener->fd, IPPROTO_TCP, TCP_NODELAY);
}

/* Keeps two daemons that start together from both finding the file stale. Returns the descriptor
 * that holds the lock, or -1.
 */
static int lock_directory(const char *path)
{
    char storage[sizeof(struct sockaddr_un)];
    struct strbuf directory = STRBUF_ON(storage);
    strbuf_add(&directory, system_directory_of(span_of(path)));
    const int fd = open(storage, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    for (int i = 0; fd >= 0 && i < LOCK_TRIES && flock(fd, LOCK_EX | LOCK_NB) != 0; i++)
        clock_sleep(10 * MILLISECOND);
    return fd;
}

/* Fails with errno set. */
static bool clear_stale_file(const struct endpoint *address)
{
    struct stat status;
    if (lstat(address->local.sun_path, &status) != 0)
        return true;
    if (!S_ISSOCK(status.st_mode)) {
        errno = EEXIST;
        return false;
    }
    const int probe = socket(AF_UNIX, SOCKET_FLAGS, 0);
    if (probe < 0)
        return false;
    const int outcome = connect(probe, &address->any, address->size) == 0 ? EADDRINUSE : errno;
    close(probe);
    errno = outcome == EAGAIN ? EADDRINUSE : outcome;
    return outcome == ECONNREFUSED && unlink(address->local.sun_path) == 0;
}

static bool bind_and_listen(const struct listener *listener)
{
    return bind(listener->fd, &listener->address.any, listener->address.size) == 0 &&
           listen(listener->fd, BACKLOG) == 0;
}

static bool open_file(struct listener *listener, const struct file_access *access)
{
    const char *path = listener->address.local.sun_path;
    struct stat status;
    const int lock = lock_directory(path);
    const mode_t mask = umask(~access->mode & 0777);
    listener->owns_file = clear_stale_file(&listener->address) && bind_and_listen(listener) &&
                          lstat(path, &status) == 0;
    const int number = errno;
    umask(mask);
    if (lock >= 0)
        close(lock);
    errno = number;
    if (!listener->owns_file)
        return false;
    listener->device = status.st_dev;
    listener->inode = status.st_ino;
    const gid_t group =
        access->directory_group_wins && status.st_gid != getegid() ? (gid_t)-1 : access->group;
    return (access->owner == (uid_t)-1 && group == (gid_t)-1) ||
           lchown(path, access->owner, group) == 0;
}

static bool open_port(const struct listener *listener)
{
    enable(listener->fd, SOL_SOCKET, SO_REUSEADDR);
    disable_nagle(listener);
    return bind_and_listen(listener);
}

static void add_advice_on_taken_socket(struct strbuf *error, const struct endpoint *address)
{
    strbuf_adds(error, "; is spfgate running already?");
    if (address->any.sa_family == AF_UNIX)
        return;
    if (endpoint_port(address) == OPENDMARC_PORT)
        strbuf_adds(error, " The default port, 8893, is also the usual one for OpenDMARC.");
    strbuf_adds(error, " If another program has the port, move spfgate. spfgate doctor names that "
                       "program, and gives the line for spfgate.conf");
}

bool listener_open(struct listener *listener, const struct endpoint *address,
                   const struct file_access *access, struct strbuf *error)
{
    char storage[160];
    struct strbuf name = STRBUF_ON(storage);
    endpoint_format(&name, address);
    *listener = (struct listener){.fd = socket(address->any.sa_family, SOCKET_FLAGS, 0),
                                  .address = *address};
    if (listener->fd >= 0 &&
        (address->any.sa_family == AF_UNIX ? open_file(listener, access) : open_port(listener)))
        return true;
    system_fail(
        error, listener->owns_file ? "cannot set the owner and group of %s" : "cannot listen on %s",
        storage);
    if (errno == EADDRINUSE)
        add_advice_on_taken_socket(error, address);
    listener_remove_file(listener);
    if (listener->fd >= 0)
        close(listener->fd);
    listener->fd = -1;
    return false;
}

bool listener_adopt(struct listener *listener, int fd, struct strbuf *error)
{
    *listener = (struct listener){.fd = fd};
    if (!system_is_listening(fd) || !endpoint_from_socket(&listener->address, fd) ||
        fcntl(fd, F_SETFL, O_NONBLOCK) != 0) {
        strbuf_adds(
            error,
            "the socket that was passed in is not listening; use ListenStream= and Accept=no");
        return false;
    }
    disable_nagle(listener);
    return true;
}

bool listener_renew_access(const struct listener *listener, const struct file_access *access)
{
    const char *path = listener->address.local.sun_path;
    struct stat status;
    return listener->address.any.sa_family != AF_UNIX ||
           (lstat(path, &status) == 0 && S_ISSOCK(status.st_mode) &&
            chmod(path, access->mode) == 0 &&
            (access->directory_group_wins || lchown(path, (uid_t)-1, access->group) == 0));
}

void listener_remove_file(struct listener *listener)
{
    const char *path = listener->address.local.sun_path;
    struct stat status;
    if (listener->owns_file && lstat(path, &status) == 0 && status.st_dev == listener->device &&
        status.st_ino == listener->inode)
        unlink(path);
    listener->owns_file = false;
}
