#include "tools/doctor/running.h"

#include "lib/config/socket.h"
#include "lib/control/protocol.h"
#include "lib/util/escape.h"
#include "lib/util/system.h"

#include <errno.h>
#include <unistd.h>

enum { TIMEOUT_SECONDS = 5, FIRST_SPARE_PORT = 8896 };

/* Sends `request`, and reads the first `size` bytes of the reply. Sets errno. */
static bool send_request(const struct endpoint *listening, struct span request, char *reply,
                         size_t size)
{
    const struct endpoint address = listeners_reachable_address(listening);
    const int fd = socket(address.any.sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return false;
    system_set_timeouts(fd, TIMEOUT_SECONDS, TIMEOUT_SECONDS);
    errno = EPROTO;
    const bool answered =
        connect(fd, &address.any, address.size) == 0 &&
        send(fd, request.ptr, request.len, MSG_NOSIGNAL) == (ssize_t)request.len &&
        recv(fd, reply, size, MSG_WAITALL) == (ssize_t)size;
    const int number = errno == EAGAIN || errno == EINPROGRESS ? ETIMEDOUT : errno;
    close(fd);
    errno = number;
    return answered;
}

static bool answers_as_a_milter(const struct endpoint *address)
{
    /* This packet starts the milter protocol's negotiation, and offers every action and step. */
    static const char offer[] = "\0\0\0\x0dO\0\0\0\6\0\0\1\xff\0\x1f\xff\xff";
    char reply[5];
    return send_request(address, SPAN(offer), reply, sizeof reply) && reply[4] == 'O';
}

/* A request from before MAIL is answered without a check or a log line. */
static bool answers_as_a_policy_service(const struct endpoint *address)
{
    char reply[sizeof "action=" - 1];
    return send_request(address, SPAN("request=smtpd_access_policy\nprotocol_state=CONNECT\n\n"),
                        reply, sizeof reply) &&
           span_is((struct span){reply, sizeof reply}, "action=");
}

/* One of the daemon's two front ends. */
struct front_end {
    const struct endpoint *address;
    const char *status_key;
    bool (*answers)(const struct endpoint *address);
};

/* Returns the errno of a failure, or 0. */
static int fetch_status(struct doctor *doctor)
{
    if (doctor->status != NULL || doctor->config->control_socket[0] == '\0')
        return 0;
    struct strbuf reply = strbuf_growing(CONTROL_MAX_REPLY);
    const enum control_outcome outcome =
        control_call(doctor->config->control_socket, SPAN("status"), &reply);
    const int number = errno;
    if (outcome == CONTROL_OK)
        doctor->status = json_loads(strbuf_text(&reply), 0, NULL);
    strbuf_free(&reply);
    return doctor->status != NULL ? 0 : number;
}

static bool status_claims(const struct doctor *doctor, const struct front_end *front)
{
    const json_t *name =
        json_object_get(json_object_get(doctor->status, "sockets"), front->status_key);
    const struct endpoint named = listeners_reachable_address(front->address);
    struct endpoint actual;
    return json_is_string(name) &&
           config_socket_parse(&actual, span_of(json_string_value(name))) == NULL &&
           listeners_reaches(&named, &actual);
}

static struct span holder_of(struct doctor *doctor, const struct endpoint *address)
{
    const struct endpoint named = listeners_reachable_address(address);
    return listeners_holder(listeners_find(&doctor->listeners, &named), &doctor->arena);
}

/* Up to release 1.1, the daemon's process was named spfgate. */
static bool is_our_program(struct span name)
{
    return span_is(name, "spfgated") || span_is(name, "spfgate");
}

static const char *name_of(struct doctor *doctor, const struct endpoint *address)
{
    char storage[160];
    struct strbuf name = STRBUF_ON(storage);
    config_socket_format(&name, address);
    return DOCTOR_TEXT(doctor, "%s", storage);
}

static enum socket_state report_taken(struct doctor *doctor, const struct endpoint *address,
                                      struct span holder)
{
    const struct endpoint spare = doctor_free_address(doctor, FIRST_SPARE_PORT);
    doctor_report(
        doctor, SEVERITY_ERROR, "port-taken",
        DOCTOR_TEXT(doctor, "Another program%s%s%s has %s, so spfgate cannot listen there.",
                    holder.len > 0 ? ", " : "", SHOWN(holder), holder.len > 0 ? "," : "",
                    name_of(doctor, address)),
        DOCTOR_TEXT(doctor,
                    "Leave that program and the MTA as they are, and move spfgate. Set this in "
                    "spfgate.conf, restart spfgate, and run doctor again.\n%s\n" DOCTOR_RESTART,
                    doctor_socket_line(doctor, address, &spare)));
    return SOCKET_TAKEN;
}

static enum socket_state report_silence(struct doctor *doctor, const struct endpoint *address,
                                        int number)
{
    doctor_report(doctor, SEVERITY_ERROR, "daemon",
                  DOCTOR_TEXT(doctor, "The daemon does not answer on %s: %s.",
                              name_of(doctor, address), ERROR_TEXT(number)),
                  number == EACCES
                      ? "Run doctor as root."
                      : "Start it, or restart it if the socket was changed. Its log says what goes "
                        "wrong.\n" DOCTOR_RESTART "\njournalctl -u spfgate -n 20 --no-pager");
    return SOCKET_IN_DOUBT;
}

static enum socket_state report_doubt(struct doctor *doctor, const struct endpoint *address)
{
    doctor_report(doctor, SEVERITY_WARNING, "daemon",
                  DOCTOR_TEXT(doctor, "A program answers on %s, but doctor cannot see which.",
                              name_of(doctor, address)),
                  "Run doctor as root, with control_socket set in spfgate.conf.");
    return SOCKET_IN_DOUBT;
}

static enum socket_state examine_socket(struct doctor *doctor, const struct front_end *front)
{
    if (front->address->size == 0)
        return SOCKET_UNUSED;
    struct span holder = holder_of(doctor, front->address);
    if (!status_claims(doctor, front) && holder.len > 0 && !is_our_program(holder))
        return report_taken(doctor, front->address, holder);
    if (!front->answers(front->address))
        return report_silence(doctor, front->address, errno);
    /* With a socket unit, our request may only now have started the daemon. */
    const int failure = fetch_status(doctor);
    holder = holder_of(doctor, front->address);
    if (status_claims(doctor, front) || is_our_program(holder)) {
        doctor_report_seen(doctor, DOCTOR_TEXT(doctor, "The daemon answers on %s.",
                                               name_of(doctor, front->address)));
        return SOCKET_OURS;
    }
    const bool is_elsewhere = json_object_get(doctor->status, "sockets") != NULL;
    if (holder.len > 0 || is_elsewhere || failure == ENOENT || failure == ECONNREFUSED)
        return report_taken(doctor, front->address, holder);
    return report_doubt(doctor, front->address);
}

void doctor_examine_daemon(struct doctor *doctor)
{
    const struct config *config = doctor->config;
    listeners_read(&doctor->listeners, &doctor->arena);
    fetch_status(doctor);
    doctor->milter =
        examine_socket(doctor, &(struct front_end){&config->socket, "milter", answers_as_a_milter});
    doctor->policy =
        examine_socket(doctor, &(struct front_end){&config->postfix_policy.socket, "policy",
                                                   answers_as_a_policy_service});
    const int failure = fetch_status(doctor);
    if (failure != 0 && (doctor->milter == SOCKET_OURS || doctor->policy == SOCKET_OURS))
        doctor_report(doctor, SEVERITY_WARNING, "daemon",
                      DOCTOR_TEXT(doctor,
                                  "The control socket %s does not answer (%s), so what the daemon "
                                  "has seen is unchecked.",
                                  config->control_socket, ERROR_TEXT(failure)),
                      failure == EACCES
                          ? "Run doctor as root."
                          : "Restart the daemon if control_socket was changed.\n" DOCTOR_RESTART);
    doctor->is_dry_run =
        config->dry_run || json_is_true(json_object_get(doctor->status, "dry_run"));
}
