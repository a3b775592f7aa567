#include "lib/util/system.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <signal.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/select.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>
#ifdef __GLIBC__
#include <malloc.h>
#endif

enum { THREAD_STACK_SIZE = 1 << 20, MALLOC_ARENAS = 4, MMAP_THRESHOLD = 128 << 10 };

static unsigned char hash_key[crypto_shorthash_KEYBYTES];

const char *system_error_into(char storage[ERROR_TEXT_SIZE], int number)
{
#ifdef __GLIBC__
    return strerror_r(number, storage, ERROR_TEXT_SIZE);
#else
    return strerror_r(number, storage, ERROR_TEXT_SIZE) == 0 ? storage : "unknown error";
#endif
}

bool system_fail(struct strbuf *error, const char *format, ...)
{
    const int number = errno;
    va_list args;
    va_start(args, format);
    strbuf_vaddf(error, format, args);
    va_end(args);
    strbuf_addf(error, ": %s", ERROR_TEXT(number));
    errno = number;
    return false;
}

bool system_is_exhausted(int number)
{
    return number == EMFILE || number == ENFILE || number == ENOMEM || number == ENOBUFS;
}

bool system_init(void)
{
    const int started = sodium_init();
    if (started == 0)
        crypto_shorthash_keygen(hash_key);
    return started >= 0;
}

void system_prepare_for_load(void)
{
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = files.rlim_max;
        setrlimit(RLIMIT_NOFILE, &files);
    }
#ifdef __GLIBC__
    /* By default the first dozens of threads would each reserve a malloc arena of 64 MB. */
    struct rlimit space;
    const bool space_is_limited =
        getrlimit(RLIMIT_AS, &space) == 0 && space.rlim_cur != RLIM_INFINITY;
    mallopt(M_ARENA_MAX, space_is_limited ? 1 : MALLOC_ARENAS);
    /*
     * Once the threshold is set, glibc no longer raises it, so large blocks go back to the system.
     */
    mallopt(M_MMAP_THRESHOLD, MMAP_THRESHOLD);
#endif
}

uint32_t system_random(void)
{
    return randombytes_random();
}

uint64_t system_hash(struct span bytes)
{
    uint64_t hash;
    _Static_assert(sizeof hash == crypto_shorthash_BYTES, "SipHash gives 64 bits");
    crypto_shorthash((unsigned char *)&hash, (const unsigned char *)bytes.ptr, bytes.len, hash_key);
    return hash;
}

bool system_spawn(pthread_t *thread, void *(*run)(void *), void *argument)
{
    sigset_t all;
    sigset_t before;
    pthread_t unused;
    pthread_attr_t attributes;
    int failure = pthread_attr_init(&attributes);
    if (failure == 0) {
        /* glibc's default stack is wasteful, and musl's is too small for the deepest SPF check. */
        pthread_attr_setstacksize(&attributes, THREAD_STACK_SIZE);
        pthread_attr_setdetachstate(&attributes, thread != NULL ? PTHREAD_CREATE_JOINABLE
                                                                : PTHREAD_CREATE_DETACHED);
        sigfillset(&all);
        pthread_sigmask(SIG_SETMASK, &all, &before);
        failure = pthread_create(thread != NULL ? thread : &unused, &attributes, run, argument);
        pthread_sigmask(SIG_SETMASK, &before, NULL);
        pthread_attr_destroy(&attributes);
    }
    if (failure != 0)
        errno = failure;
    return failure == 0;
}

void system_release_unused_stack(void)
{
/* Stacks grow downwards on all other processors. */
#if defined(__GLIBC__) && !defined(__hppa__)
    enum { ROOM_FOR_THIS_CALL = 1024 };
    pthread_attr_t attributes;
    void *lowest;
    size_t size;
    if (pthread_getattr_np(pthread_self(), &attributes) != 0)
        return;
    if (pthread_attr_getstack(&attributes, &lowest, &size) == 0) {
        const size_t page = (size_t)sysconf(_SC_PAGESIZE);
        const size_t unused = (uintptr_t)__builtin_frame_address(0) - (uintptr_t)lowest;
        madvise(lowest, (unused - ROOM_FOR_THIS_CALL) / page * page, MADV_DONTNEED);
    }
    pthread_attr_destroy(&attributes);
#endif
}

int system_move_fd_up(int fd)
{
    const int moved = fd >= 0 && fd < FD_SETSIZE ? fcntl(fd, F_DUPFD_CLOEXEC, FD_SETSIZE) : -1;
    if (moved < 0)
        return fd;
    close(fd);
    return moved;
}

void system_acknowledge_now(int fd)
{
#ifdef TCP_QUICKACK
    setsockopt(fd, IPPROTO_TCP, TCP_QUICKACK, &(int){1}, sizeof(int));
#else
    (void)fd;
#endif
}

bool system_pipe(int fds[2])
{
    return pipe2(fds, O_NONBLOCK | O_CLOEXEC) == 0;
}

void system_pipe_wake(int fd, char byte)
{
    const int number = errno;
    /* A write fails only on a full pipe, which is readable already. */
    if (write(fd, &byte, 1) < 0)
        errno = number;
}

void system_set_timeouts(int fd, int read_seconds, int write_seconds)
{
    const struct timeval reading = {.tv_sec = read_seconds};
    const struct timeval writing = {.tv_sec = write_seconds};
    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &reading, sizeof reading);
    setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &writing, sizeof writing);
}

bool system_is_listening(int fd)
{
    int listening = 0;
    socklen_t size = sizeof listening;
    return getsockopt(fd, SOL_SOCKET, SO_ACCEPTCONN, &listening, &size) == 0 && listening != 0;
}

struct span system_directory_of(struct span path)
{
    const size_t slash = span_find_last(path, '/');
    if (slash == path.len)
        return SPAN(".");
    return span_head(path, slash > 0 ? slash : 1);
}

struct span system_file_name_of(struct span path)
{
    return span_has(path, '/') ? span_skip(path, span_find_last(path, '/') + 1) : path;
}

bool system_read_all(int fd, struct strbuf *out)
{
    char chunk[16384];
    while (!out->overflow) {
        const ssize_t got = read(fd, chunk, sizeof chunk);
        if (got == 0)
            return true;
        if (got > 0)
            strbuf_add(out, (struct span){chunk, (size_t)got});
        else if (errno != EINTR)
            return false;
    }
    errno = EFBIG;
    return false;
}

bool system_replace_file(const char *path, struct span bytes)
{
    char temporary[PATH_MAX];
    struct strbuf name = STRBUF_ON(temporary);
    strbuf_addf(&name, "%s.XXXXXX", path);
    errno = ENAMETOOLONG;
    const int fd = name.overflow ? -1 : mkstemp(temporary);
    if (fd < 0)
        return false;
    const bool written = fchmod(fd, 0644) == 0 && system_write_all(fd, bytes);
    if (close(fd) == 0 && written && rename(temporary, path) == 0)
        return true;
    const int number = errno;
    unlink(temporary);
    errno = number;
    return false;
}

bool system_write_all(int fd, struct span bytes)
{
    while (bytes.len > 0) {
        const ssize_t written = write(fd, bytes.ptr, bytes.len);
        if (written < 0 && errno != EINTR)
            return false;
        if (written > 0)
            bytes = span_skip(bytes, (size_t)written);
    }
    return true;
}
