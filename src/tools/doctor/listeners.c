#include "tools/doctor/listeners.h"

#include "lib/util/ip.h"
#include "lib/util/system.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { MAX_TABLE = 256 << 20, MAX_PATH = 300 };

static bool read_file(const char *path, struct strbuf *text)
{
    const int fd = open(path, O_RDONLY | O_CLOEXEC);
    const bool is_read = fd >= 0 && system_read_all(fd, text);
    if (fd >= 0)
        close(fd);
    return is_read;
}

/* `number` counts from 0. */
static struct span column(struct span line, unsigned number)
{
    while (number-- > 0)
        span_word(&line);
    return span_word(&line);
}

/* The kernel writes ADDRESS:PORT in hexadecimal, and the address as 32-bit words of this machine.
 */
static bool parse_tcp_row(struct span line, struct listening_socket *socket)
{
    struct span port_text = column(line, 1);
    const struct span words = span_cut(&port_text, ':');
    uint32_t bytes[4] = {0};
    uint32_t port;
    if (!span_is(column(line, 3), "0A") || (words.len != 8 && words.len != 32))
        return false;
    for (size_t i = 0; i < words.len / 8; i++)
        if (!span_to_hex(span_head(span_skip(words, 8 * i), 8), &bytes[i]))
            return false;
    const struct ip ip = ip_from_bytes((struct span){(const char *)bytes, words.len / 2});
    return span_to_hex(port_text, &port) &&
           span_to_number(column(line, 9), UINT64_MAX, &socket->inode) &&
           endpoint_from_host(&socket->address, span_of(IP_TEXT(&ip)), (uint16_t)port);
}

static bool parse_unix_row(struct span line, struct listening_socket *socket)
{
    return span_is(column(line, 3), "00010000") && span_starts(column(line, 7), "/") &&
           span_to_number(column(line, 6), UINT64_MAX, &socket->inode) &&
           endpoint_from_path(&socket->address, column(line, 7));
}

static bool read_table(struct listeners *listeners, struct arena *arena, const char *path,
                       bool (*parse_row)(struct span, struct listening_socket *))
{
    struct strbuf text = strbuf_growing(MAX_TABLE);
    struct listening_socket socket;
    const bool is_read = read_file(path, &text);
    for (struct span rest = strbuf_span(&text); rest.len > 0;) {
        if (!parse_row(span_cut(&rest, '\n'), &socket))
            continue;
        struct listening_socket *all =
            arena_extend(arena, listeners->items, listeners->count, sizeof socket);
        if (all == NULL)
            break;
        all[listeners->count++] = socket;
        listeners->items = all;
    }
    strbuf_free(&text);
    return is_read;
}

void listeners_read(struct listeners *listeners, struct arena *arena)
{
    *listeners = (struct listeners){0};
    listeners->is_known = read_table(listeners, arena, "/proc/net/tcp", parse_tcp_row);
    read_table(listeners, arena, "/proc/net/tcp6", parse_tcp_row);
    read_table(listeners, arena, "/proc/net/unix", parse_unix_row);
}

struct endpoint listeners_reachable_address(const struct endpoint *listening)
{
    struct endpoint address = *listening;
    if (address.any.sa_family == AF_INET && address.v4.sin_addr.s_addr == htonl(INADDR_ANY))
        address.v4.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    if (address.any.sa_family == AF_INET6 && IN6_IS_ADDR_UNSPECIFIED(&address.v6.sin6_addr))
        address.v6.sin6_addr = in6addr_loopback;
    return address;
}

static bool is_same_file(const char *a, const char *b)
{
    struct stat first;
    struct stat second;
    return span_is(span_of(a), b) ||
           (stat(a, &first) == 0 && stat(b, &second) == 0 && first.st_dev == second.st_dev &&
            first.st_ino == second.st_ino);
}

bool listeners_reaches(const struct endpoint *named, const struct endpoint *listening)
{
    if (listening->size == 0)
        return false;
    if (named->any.sa_family == AF_UNIX || listening->any.sa_family == AF_UNIX)
        return named->any.sa_family == listening->any.sa_family &&
               is_same_file(named->local.sun_path, listening->local.sun_path);
    const struct endpoint reachable = listeners_reachable_address(listening);
    const bool listens_everywhere = !endpoint_equal(&reachable, listening);
    /* An IPv6 socket may take IPv4 too, but an IPv4 socket never takes IPv6. */
    const bool takes_family =
        listening->any.sa_family == AF_INET6 || named->any.sa_family == AF_INET;
    return endpoint_equal(named, listening) ||
           (listens_everywhere && takes_family && endpoint_port(named) == endpoint_port(listening));
}

const struct listening_socket *listeners_find(const struct listeners *listeners,
                                              const struct endpoint *named)
{
    for (size_t i = 0; i < listeners->count; i++)
        if (listeners_reaches(named, &listeners->items[i].address))
            return &listeners->items[i];
    return NULL;
}

/*
 * The file may belong to a program in another network namespace, which /proc/net does not show. A
 * datagram socket is turned away by a live stream socket too, but with another error.
 */
static bool is_dead_file(const struct endpoint *named)
{
    const int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return false;
    const bool is_dead =
        connect(fd, &named->any, named->size) != 0 && (errno == ENOENT || errno == ECONNREFUSED);
    close(fd);
    return is_dead;
}

bool listeners_lack(const struct listeners *listeners, const struct endpoint *named)
{
    if (named->any.sa_family == AF_UNIX)
        return is_dead_file(named);
    const struct ip host = ip_from_sockaddr(&named->any);
    return listeners->is_known && ip_is_loopback(&host) && listeners_find(listeners, named) == NULL;
}

enum holding { HOLDING_NO, HOLDING_UNKNOWN, HOLDING_YES };

static enum holding holding_of(const char *process, uint64_t inode)
{
    char storage[3][MAX_PATH];
    struct strbuf path = STRBUF_ON(storage[0]);
    struct strbuf wanted = STRBUF_ON(storage[1]);
    enum holding holding = HOLDING_NO;
    strbuf_addf(&path, "/proc/%s/fd", process);
    strbuf_addf(&wanted, "socket:[%llu]", (unsigned long long)inode);
    DIR *descriptors = opendir(path.data);
    if (descriptors == NULL)
        return HOLDING_UNKNOWN;
    /* NOLINTNEXTLINE(concurrency-mt-unsafe): no other thread has this stream. */
    for (const struct dirent *each;
         holding != HOLDING_YES && (each = readdir(descriptors)) != NULL;) {
        const ssize_t length = readlinkat(dirfd(descriptors), each->d_name, storage[2], MAX_PATH);
        if (length < 0 && errno == EACCES)
            holding = HOLDING_UNKNOWN;
        if (length > 0 && span_is((struct span){storage[2], (size_t)length}, wanted.data))
            holding = HOLDING_YES;
    }
    closedir(descriptors);
    return holding;
}

bool listeners_may_be_held_by(const struct listening_socket *socket, pid_t process)
{
    char storage[24];
    struct strbuf name = STRBUF_ON(storage);
    strbuf_add_number(&name, (uint64_t)process);
    return holding_of(storage, socket->inode) != HOLDING_NO;
}

static struct span name_of(const char *process, struct arena *arena)
{
    char storage[MAX_PATH];
    struct strbuf name = STRBUF_ON(storage);
    read_file(arena_printf(arena, "/proc/%s/comm", process), &name);
    const struct span program = span_trim(strbuf_span(&name));
    return span_is(program, "systemd") ? SPAN("") : arena_copy(arena, program);
}

struct span listeners_holder(const struct listening_socket *socket, struct arena *arena)
{
    struct span name = SPAN("");
    DIR *processes = socket != NULL ? opendir("/proc") : NULL;
    if (processes == NULL)
        return name;
    /* NOLINTNEXTLINE(concurrency-mt-unsafe): no other thread has this stream. */
    for (const struct dirent *each; name.len == 0 && (each = readdir(processes)) != NULL;)
        if (is_digit(each->d_name[0]) && holding_of(each->d_name, socket->inode) == HOLDING_YES)
            name = name_of(each->d_name, arena);
    closedir(processes);
    return name;
}
