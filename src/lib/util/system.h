/*
 * Small services of the operating system. Every call that only Linux or glibc has is in system.c,
 * behind a test for that platform.
 *
 * The caller owns the descriptors that it passes or receives. A function that fails returns false.
 * All functions are safe from any thread, unless their comment says otherwise.
 */
#ifndef SPFGATE_UTIL_SYSTEM_H
#define SPFGATE_UTIL_SYSTEM_H

#include "lib/util/strbuf.h"

#include <pthread.h>

/* The text of an errno value. The text is valid to the end of the enclosing block. */
#define ERROR_TEXT(number) system_error_into((char[ERROR_TEXT_SIZE]){0}, (number))
enum { ERROR_TEXT_SIZE = 96 };

const char *system_error_into(char storage[ERROR_TEXT_SIZE], int number);
/* Adds "MESSAGE: text of errno" to `error` and returns false. */
bool system_fail(struct strbuf *error, const char *format, ...) PRINTF_LIKE(2, 3);
/* Whether an errno value says that this process is out of descriptors or memory. */
bool system_is_exhausted(int number);

/* Readies random numbers and keyed hashes. Call it before any thread starts. */
bool system_init(void);
/*
 * Raises the limit on open files as far as allowed, and limits the memory that malloc() reserves
 * for threads. Call it before any thread starts.
 */
void system_prepare_for_load(void);
uint32_t system_random(void);
/* A hash that outsiders cannot predict. It differs from one process to the next. */
uint64_t system_hash(struct span bytes);

/*
 * Starts a thread with all signals blocked. If `thread` is NULL, the new thread is detached. A
 * failure sets errno.
 */
bool system_spawn(pthread_t *thread, void *(*run)(void *), void *argument);
/*
 * Gives the system back the pages of this thread's stack that lie beyond the caller's frame. It
 * works only with glibc, and only on a thread from system_spawn().
 */
void system_release_unused_stack(void);
/* Opens a pipe whose two ends are non-blocking. */
bool system_pipe(int fds[2]);
/* Makes a pipe from system_pipe() readable. It is safe to call in a signal handler. */
void system_pipe_wake(int fd, char byte);

/*
 * Moves `fd` to a number above 1023 and returns the new descriptor. If the move fails, returns
 * `fd`. A libmilter that was built with select() drops connections on descriptors from 1024 on, so
 * the lower descriptors are left for libmilter.
 */
int system_move_fd_up(int fd);

/* Sends the ACK that TCP would delay. It works only on Linux. */
void system_acknowledge_now(int fd);
/* Limits how long a blocking socket waits in one read and in one write. */
void system_set_timeouts(int fd, int read_seconds, int write_seconds);
/* Whether `fd` is a socket that listens. */
bool system_is_listening(int fd);
/* Returns the directory part of `path`, or "." if the path has no slash. */
struct span system_directory_of(struct span path);
/* Returns what follows the last slash, or all of `path` if it has no slash. */
struct span system_file_name_of(struct span path);

/* Reading and writing set errno when they fail. Reading also fails when `out` overflows. */
bool system_read_all(int fd, struct strbuf *out);
bool system_write_all(int fd, struct span bytes);
/* Replaces a file atomically. Every user may read the new file. */
bool system_replace_file(const char *path, struct span bytes);

#endif
