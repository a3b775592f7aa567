/*
 * Small services of the operating system. Every call that only Linux or glibc has is in
 * system.c, behind a test for it. Safe from any thread unless a function says otherwise.
 */
#ifndef SPFGATE_UTIL_SYSTEM_H
#define SPFGATE_UTIL_SYSTEM_H

#include "lib/util/strbuf.h"

#include <pthread.h>

/* The text of an errno value, valid to the end of the enclosing block. */
#define ERROR_TEXT(number) system_error_into((char[ERROR_TEXT_SIZE]){0}, (number))
enum { ERROR_TEXT_SIZE = 96 };

const char *system_error_into(char storage[ERROR_TEXT_SIZE], int number);
/* Adds "MESSAGE: text of errno" to `error` and returns false. */
bool system_fail(struct strbuf *error, const char *format, ...) PRINTF_LIKE(2, 3);
/* Whether an errno value says that this process is out of descriptors or memory. */
bool system_is_exhausted(int number);

/* Readies random numbers and keyed hashes. Call it before any thread starts. */
bool system_init(void);
/* Takes all the descriptors allowed and makes threads cheap. Call it before any thread starts. */
void system_prepare_for_load(void);
uint32_t system_random(void);
/* A hash that outsiders cannot predict. It differs from one process to the next. */
uint64_t system_hash(struct span bytes);

/* The new thread has all signals blocked. With `thread` NULL it is detached. Sets errno. */
bool system_spawn(pthread_t *thread, void *(*run)(void *), void *argument);
/* Both ends are non-blocking. */
bool system_pipe(int fds[2]);
/* Makes such a pipe readable. Safe in a signal handler. */
void system_pipe_wake(int fd, char byte);

/* Returns a descriptor above 1023 in the place of `fd`, or else `fd`. A libmilter that was built
 * with select() drops connections from 1024 on, so those below are left to it. */
int system_move_fd_up(int fd);

/* Sends the ACK that TCP would delay. It works only on Linux. */
void system_acknowledge_now(int fd);
/* Limits how long a blocking socket waits in one read and in one write. */
void system_set_timeouts(int fd, int read_seconds, int write_seconds);
/* Whether `fd` is a socket that listens. */
bool system_is_listening(int fd);
/* The directory that `path` lies in: a part of it, or "." if it has no slash. */
struct span system_directory_of(struct span path);

/* These fail with errno set; reading also when `out` overflows. */
bool system_read_all(int fd, struct strbuf *out);
bool system_write_all(int fd, struct span bytes);
/* Replaces a file atomically by one that all may read. */
bool system_replace_file(const char *path, struct span bytes);

#endif
