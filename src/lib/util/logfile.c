#include "lib/util/logfile.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

int logfile_open(const char *path, uid_t owner)
{
    const int flags = O_WRONLY | O_APPEND | O_CLOEXEC | O_NONBLOCK | O_NOCTTY;
    const int fd = open(path, flags | O_CREAT | O_EXCL, 0640);
    if (fd < 0)
        return errno == EEXIST ? open(path, flags) : -1;
    fchmod(fd, 0640); /* The umask must not change the mode. */
    if (owner != (uid_t)-1 && fchown(fd, owner, (gid_t)-1) != 0) {
        close(fd);
        return -1;
    }
    return fd;
}

bool logfile_ends_mid_line(const char *path)
{
    struct stat file;
    char last = '\n';
    if (stat(path, &file) != 0 || !S_ISREG(file.st_mode) || file.st_size == 0)
        return false;
    const int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
    const bool cut = fd >= 0 && pread(fd, &last, 1, file.st_size - 1) == 1 && last != '\n';
    if (fd >= 0)
        close(fd);
    return cut;
}

bool logfile_was_moved(int fd, const char *path)
{
    struct stat opened;
    struct stat named;
    if (fstat(fd, &opened) != 0 || !S_ISREG(opened.st_mode))
        return false;
    return stat(path, &named) != 0 || named.st_dev != opened.st_dev ||
           named.st_ino != opened.st_ino;
}
