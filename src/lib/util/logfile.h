/*
 * Opens the log file, and notices when it has been rotated. The caller owns the descriptors. The
 * functions keep no state, so they are safe from any thread.
 */
#ifndef SPFGATE_UTIL_LOGFILE_H
#define SPFGATE_UTIL_LOGFILE_H

#include <stdbool.h>
#include <sys/types.h>

/* A new file is given to `owner`, unless that is -1. On failure, returns -1 and sets errno. */
int logfile_open(const char *path, uid_t owner);
/* Whether the file's last line is unfinished, as after a full disk. */
bool logfile_ends_mid_line(const char *path);
/* Whether `fd` is a regular file that no longer has the name `path`. */
bool logfile_was_moved(int fd, const char *path);

#endif
