#include "tools/doctor/running.h"

#include "lib/config/socket.h"
#include "lib/control/protocol.h"
#include "lib/util/system.h"

#include <errno.h>
#include <jansson.h>
#include <sys/time.h>
#include <unistd.h>

enum { TIMEOUT_SECONDS = 5, MIN_MESSAGES_FOR_NAT = 3 };

/* Sends `request`, and reads the first `size` bytes of the reply. Sets errno. */
static bool send_request(const struct endpoint *listening, struct span request, char *reply,
                         size_t size)
{
    const struct endpoint address = doctor_reachable_address(listening);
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

static bool report_socket(struct doctor *doctor, const struct endpoint *address, bool answers)
{
    const int number = errno;
    char storage[160];
    struct strbuf name = STRBUF_ON(storage);
    config_socket_format(&name, address);
    if (answers)
        doctor_report_working(doctor, DOCTOR_TEXT(doctor, "The daemon answers on %s.", storage));
    else
        doctor_report(doctor, SEVERITY_ERROR, "daemon",
                      DOCTOR_TEXT(doctor, "The daemon does not answer on %s: %s.", storage,
                                  ERROR_TEXT(number)),
                      number == EACCES
                          ? "Run this as root:\nsudo spfgate doctor"
                          : "Start it, or restart it if the socket was changed, and read its log:\n"
                            "systemctl restart spfgate; journalctl -u spfgate -n 20");
    return answers;
}

static json_int_t count_of_clients(const json_t *status, const char *kind)
{
    return json_integer_value(json_object_get(json_object_get(status, "clients"), kind));
}

static void examine_clients(struct doctor *doctor, const json_t *status)
{
    const json_int_t from_private = count_of_clients(status, "private");
    const json_int_t all = from_private + count_of_clients(status, "public");
    if (from_private < MIN_MESSAGES_FOR_NAT || 2 * from_private <= all)
        return;
    doctor_report(
        doctor, SEVERITY_WARNING, "private-clients",
        DOCTOR_TEXT(doctor,
                    "%lld of %lld messages came from private addresses. NAT or a proxy "
                    "probably hides the real clients, and SPF cannot work without them.",
                    (long long)from_private, (long long)all),
        "Let the MTA see the real addresses (host networking, the proxy protocol or XCLIENT), or "
        "list a mail gateway in relay.networks. Do not skip that address, which would exempt "
        "everyone. Until then, put in spfgate.conf:\nprivate_clients = \"defer\";");
}

static void examine_status(struct doctor *doctor)
{
    const char *path = doctor->config->control_socket;
    struct strbuf reply = strbuf_growing(CONTROL_MAX_REPLY);
    const enum control_outcome outcome = control_call(path, SPAN("status"), &reply);
    const int number = errno;
    json_t *status = json_loads(strbuf_text(&reply), 0, NULL);
    if (outcome == CONTROL_OK)
        examine_clients(doctor, status);
    else
        doctor_report(doctor, SEVERITY_WARNING, "daemon",
                      DOCTOR_TEXT(doctor,
                                  "The control socket %s does not answer (%s), so what the daemon "
                                  "has seen is unchecked.",
                                  path, ERROR_TEXT(number)),
                      "Run this as root, or restart the daemon if control_socket was changed:\n"
                      "systemctl restart spfgate");
    json_decref(status);
    strbuf_free(&reply);
}

void doctor_examine_daemon(struct doctor *doctor)
{
    const struct config *config = doctor->config;
    const struct endpoint *policy = &config->postfix_policy.socket;
    bool answers = false;
    if (config->socket.size > 0)
        answers = report_socket(doctor, &config->socket, answers_as_a_milter(&config->socket));
    if (policy->size > 0 && report_socket(doctor, policy, answers_as_a_policy_service(policy)))
        answers = true;
    if (answers && config->control_socket[0] != '\0')
        examine_status(doctor);
}
