#include "lib/dns/transport.h"

#include "lib/util/system.h"

#include <errno.h>
#include <unistd.h>

int dns_transport_connect(const struct dns_server *server, int type)
{
    const struct endpoint *address = &server->address;
    const int fd =
        system_move_fd_up(socket(address->any.sa_family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    if (fd < 0 || connect(fd, &address->any, address->size) == 0 || errno == EINPROGRESS)
        return fd;
    const int error = errno;
    close(fd);
    errno = error;
    return -1;
}

enum dns_status dns_transport_error(int error)
{
    /* EAGAIN from connect() means that the local ports have run out. */
    return system_is_exhausted(error) || error == EAGAIN ? DNS_OVERLOADED : DNS_UNREACHABLE;
}
