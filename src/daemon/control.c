#include "daemon/control.h"

#include "daemon/reload.h"
#include "daemon/service/probe.h"
#include "daemon/service/service.h"
#include "daemon/status.h"
#include "lib/util/escape.h"
#include "lib/util/system.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <unistd.h>

enum { MAX_CLIENTS = 32, MAX_REQUEST = 1024, TIMEOUT_SECONDS = 5 };

static atomic_uint clients;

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
        strbuf_addf(reply, "%s %s\n", SHOWN(domain),
                    name.out_of_memory ? "cannot be converted: out of memory"
                                       : "is not a domain name");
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

static bool probe(struct span local_part, struct strbuf *reply)
{
    if (local_part.len == 0) {
        probe_expect(reply);
        return true;
    }
    const enum probe_state state = probe_state_of(local_part);
    strbuf_adds(reply, state == PROBE_SEEN ? CONTROL_PROBE_SEEN : "not seen");
    return state != PROBE_UNKNOWN;
}

static bool carry_out(struct span request, struct strbuf *reply)
{
    const struct span command = span_word(&request);
    if (span_is_nocase(command, "reload"))
        return reload_config(reply);
    if (span_is_nocase(command, "flush"))
        return flush(span_trim(request), reply);
    if (span_is_nocase(command, "probe"))
        return probe(span_trim(request), reply);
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
    system_set_timeouts(fd, TIMEOUT_SECONDS, TIMEOUT_SECONDS);
    if (read_request(fd, &request) &&
        system_write_all(fd, carry_out(strbuf_span(&request), &reply) ? SPAN("ok\n")
                                                                      : SPAN("failed\n")))
        system_write_all(fd, strbuf_span(&reply));
    strbuf_free(&reply);
    close(fd);
    clients--;
    return NULL;
}

void control_serve(int fd)
{
    int *argument = malloc(sizeof fd);
    if (argument != NULL)
        *argument = fd;
    if (++clients > MAX_CLIENTS || argument == NULL) {
        clients--;
        free(argument);
        close(fd);
    } else if (!system_spawn(NULL, serve_client, argument)) {
        serve_client(argument); /* The status is wanted most when threads have run out. */
    }
}
