#include "daemon/control.h"

#include "daemon/reload.h"
#include "daemon/status.h"
#include "filter/service.h"
#include "util/escape.h"
#include "util/system.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <unistd.h>

enum {
    MAX_CLIENTS = 32,
    MAX_REQUEST = 1024,
    SERVER_TIMEOUT_SECONDS = 5,
    CLIENT_TIMEOUT_SECONDS = 60
};

static atomic_uint clients;

static void set_timeout(int fd, int seconds)
{
    const struct timeval limit = {.tv_sec = seconds};
    setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit);
    setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof limit);
}

static bool read_request(int fd, struct strbuf *request)
{
    char c;
    while (!request->overflow && read(fd, &c, 1) == 1) {
        if (c == '\n')
            return true;
        strbuf_addc(request, c);
    }
    return false;
}

static bool flush(struct span domain, struct strbuf *reply)
{
    struct dns_name name = {0};
    if (domain.len > 0 && !dns_name_set_idn(&name, domain)) {
        strbuf_addf(reply, "%s is not a domain name\n", SHOWN(domain));
        return false;
    }
    const size_t count =
        dns_cache_flush(dns_resolver_cache(service_engine()->resolver), dns_name_span(&name));
    strbuf_addf(reply, "flushed %zu cached answer%s%s%s", count, count == 1 ? "" : "s",
                name.len > 0 ? " at and below " : "", SHOWN(dns_name_span(&name)));
    log_message(LEVEL_NOTICE, "%s", strbuf_text(reply));
    strbuf_addc(reply, '\n');
    return true;
}

static bool carry_out(struct span request, struct strbuf *reply)
{
    const struct span command = span_word(&request);
    if (span_is_nocase(command, "reload"))
        return reload_config(reply);
    if (span_is_nocase(command, "flush"))
        return flush(span_trim(request), reply);
    if (!span_is_nocase(command, "status")) {
        strbuf_addf(reply, "the daemon does not know the command %s\n", SHOWN(command));
        return false;
    }
    json_t *status = status_snapshot();
    const bool made = escape_add_json(reply, status, JSON_COMPACT);
    json_decref(status);
    return made;
}

static void *serve_client(void *argument)
{
    const int fd = *(int *)argument;
    char storage[MAX_REQUEST];
    struct strbuf request = STRBUF_ON(storage);
    struct strbuf reply = strbuf_growing(CONTROL_MAX_REPLY);
    free(argument);
    set_timeout(fd, SERVER_TIMEOUT_SECONDS);
    if (read_request(fd, &request) &&
        system_write_all(fd, carry_out(strbuf_span(&request), &reply) ? SPAN("ok\n")
                                                                      : SPAN("failed\n")))
        system_write_all(fd, strbuf_span(&reply));
    strbuf_free(&reply);
    close(fd);
    clients--;
    return NULL;
}

void control_accept(int listening_fd)
{
    const int fd = accept4(listening_fd, NULL, NULL, SOCK_CLOEXEC);
    if (fd < 0) {
        if (system_is_exhausted(errno)) /* the socket stays readable, so do not spin */
            clock_sleep(50 * MILLISECOND);
        return;
    }
    int *argument = malloc(sizeof fd);
    if (argument != NULL)
        *argument = fd;
    if (++clients > MAX_CLIENTS || argument == NULL) {
        clients--;
        free(argument);
        close(fd);
    } else if (!system_spawn(NULL, serve_client, argument)) {
        serve_client(argument); /* status is wanted most when threads have run out */
    }
}

static bool converse(int fd, const char *path, struct span request, struct strbuf *received)
{
    struct endpoint address;
    set_timeout(fd, CLIENT_TIMEOUT_SECONDS);
    return endpoint_from_path(&address, span_of(path)) &&
           connect(fd, &address.any, address.size) == 0 && system_write_all(fd, request) &&
           system_write_all(fd, SPAN("\n")) && system_read_all(fd, received);
}

enum control_outcome control_call(const char *path, struct span request, struct strbuf *reply)
{
    struct strbuf received = strbuf_growing(CONTROL_MAX_REPLY);
    const int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    const bool answered = fd >= 0 && converse(fd, path, request, &received);
    const int number = answered ? EPROTO : errno;
    struct span text = strbuf_span(&received);
    const struct span verdict = span_cut(&text, '\n');
    enum control_outcome outcome = CONTROL_UNREACHABLE;
    if (answered && (span_is_nocase(verdict, "ok") || span_is_nocase(verdict, "failed")))
        outcome = span_is_nocase(verdict, "ok") ? CONTROL_OK : CONTROL_FAILED;
    strbuf_add(reply, text);
    strbuf_free(&received);
    if (fd >= 0)
        close(fd);
    errno = number;
    return outcome;
}
