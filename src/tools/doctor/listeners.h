/*
 * The sockets that listen on this host, and the programs that hold them. They are read from /proc,
 * so that doctor need not connect to other programs. Without /proc, nothing is known.
 *
 * The memory is in the caller's arena, which records a lack of it. For the main thread only.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_LISTENERS_H
#define SPFGATE_TOOLS_DOCTOR_LISTENERS_H

#include "lib/util/arena.h"
#include "lib/util/endpoint.h"

struct listening_socket {
    struct endpoint address;
    uint64_t inode;
};

struct listeners {
    bool is_known;
    struct listening_socket *items;
    size_t count;
};

void listeners_read(struct listeners *listeners, struct arena *arena);
/* Returns the socket that a client reaches if it connects to `named`, or NULL. */
const struct listening_socket *listeners_find(const struct listeners *listeners,
                                              const struct endpoint *named);
/* Whether surely nothing listens at `named`. Of another host's address, that is never sure. */
bool listeners_lack(const struct listeners *listeners, const struct endpoint *named);

/* Whether the process may hold the socket. That is so unless its descriptors show otherwise. */
bool listeners_may_be_held_by(const struct listening_socket *socket, pid_t process);
/*
 * Returns the name of a program that holds the socket. systemd holds sockets for other programs, so
 * it does not count. The name is empty if `socket` is NULL, or if no holder can be seen.
 */
struct span listeners_holder(const struct listening_socket *socket, struct arena *arena);

/* Returns whether a client that connects to `named` reaches a socket that listens on `listening`.
 */
bool listeners_reaches(const struct endpoint *named, const struct endpoint *listening);
/* Returns `listening`, or the loopback address if the socket listens on every address. */
struct endpoint listeners_reachable_address(const struct endpoint *listening);

#endif
