#include "lib/control/protocol.h"

#include "lib/util/endpoint.h"
#include "lib/util/system.h"

#include <errno.h>
#include <unistd.h>

enum { TIMEOUT_SECONDS = 60 };

static bool send_and_receive(int fd, const char *path, struct span request, struct strbuf *received)
{
    struct endpoint address;
    system_set_timeouts(fd, TIMEOUT_SECONDS, TIMEOUT_SECONDS);
    return endpoint_from_path(&address, span_of(path)) &&
           connect(fd, &address.any, address.size) == 0 && system_write_all(fd, request) &&
           system_write_all(fd, SPAN("\n")) && system_read_all(fd, received);
}

enum control_outcome control_call(const char *path, struct span request, struct strbuf *reply)
{
    struct strbuf received = strbuf_growing(CONTROL_MAX_REPLY);
    const int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    const bool answered = fd >= 0 && send_and_receive(fd, path, request, &received);
    const int error_number = answered ? EPROTO : errno;
    struct span text = strbuf_span(&received);
    const struct span first_line = span_cut(&text, '\n');
    enum control_outcome outcome = CONTROL_UNREACHABLE;
    if (answered && span_is_nocase(first_line, "ok"))
        outcome = CONTROL_OK;
    else if (answered && span_is_nocase(first_line, "failed"))
        outcome = CONTROL_FAILED;
    strbuf_add(reply, text);
    strbuf_free(&received);
    if (fd >= 0)
        close(fd);
    errno = error_number;
    return outcome;
}
