#include "tools/doctor/probe.h"

#include "lib/control/protocol.h"
#include "lib/dns/name.h"
#include "lib/util/escape.h"
#include "lib/util/system.h"
#include "lib/util/textfile.h"
#include "tools/common/terminal.h"

#include <errno.h>
#include <netdb.h>
#include <signal.h>
#include <time.h>
#include <unistd.h>

/* postscreen holds its greeting back for six seconds, and a check may take 20. */
enum { TIMEOUT_SECONDS = 30, MAX_LINE = 1024, MAX_REPLY_LINES = 100, MAX_PID_FILE = 4096 };

pid_t probe_find_process(const char *pid_file)
{
    struct textfile_error error;
    struct strbuf text = strbuf_growing(MAX_PID_FILE);
    uint64_t number = 0;
    if (textfile_read(pid_file, &text, &error)) {
        struct span rest = strbuf_span(&text);
        if (!span_to_number(span_word(&rest), INT32_MAX, &number))
            number = 0;
    }
    strbuf_free(&text);
    return number > 0 && (kill((pid_t)number, 0) == 0 || errno == EPERM) ? (pid_t)number : 0;
}

static uint16_t port_of(struct doctor *doctor, struct span name)
{
    uint16_t port;
    if (endpoint_parse_port(name, &port))
        return port;
    /* NOLINTNEXTLINE(concurrency-mt-unsafe): doctor has one thread. */
    const struct servent *service = getservbyname(arena_copy(&doctor->arena, name).ptr, "tcp");
    if (service != NULL)
        return ntohs((uint16_t)service->s_port);
    return span_is(name, "smtp") ? 25 : 0;
}

/* A host name is not looked up. Any of the MTA's sockets with the right port serves then. */
static bool find_address(struct doctor *doctor, const struct probe_target *target,
                         struct endpoint *address)
{
    const uint16_t port = port_of(doctor, target->port);
    struct endpoint named;
    const bool is_numeric = endpoint_from_host(&named, target->host, port);
    for (size_t i = 0; i < doctor->listeners.count; i++) {
        const struct listening_socket *socket = &doctor->listeners.items[i];
        if (socket->address.any.sa_family == AF_UNIX || endpoint_port(&socket->address) != port ||
            (is_numeric && !endpoint_equal(&named, &socket->address)) ||
            !listeners_may_be_held_by(socket, target->process))
            continue;
        *address = listeners_reachable_address(&socket->address);
        return true;
    }
    return false;
}

struct session {
    struct doctor *doctor;
    int fd;
    struct span reply; /* The last line of the latest reply. It is empty if none came. */
};

static bool read_line(int fd, struct strbuf *line)
{
    char c;
    strbuf_rewind(line, 0);
    while (!line->overflow && read(fd, &c, 1) == 1) {
        if (c == '\n')
            return true;
        strbuf_addc(line, c);
    }
    return false;
}

/* Returns whether the reply is positive. */
static bool read_reply(struct session *session)
{
    char storage[MAX_LINE];
    struct strbuf line = STRBUF_ON(storage);
    session->reply = SPAN("");
    for (int i = 0; i < MAX_REPLY_LINES && read_line(session->fd, &line); i++) {
        if (!span_starts(span_skip(strbuf_span(&line), 3), "-")) {
            session->reply = arena_copy(&session->doctor->arena, span_trim(strbuf_span(&line)));
            break;
        }
    }
    return span_starts(session->reply, "2");
}

static bool say(struct session *session, const char *command)
{
    const struct span line =
        arena_join(&session->doctor->arena, span_of(command), SPAN("\r\n"), SPAN(""));
    session->reply = SPAN("");
    return send(session->fd, line.ptr, line.len, MSG_NOSIGNAL) == (ssize_t)line.len &&
           read_reply(session);
}

static enum probe_progress converse(struct session *session, const char *local_part,
                                    struct span domain)
{
    struct doctor *doctor = session->doctor;
    if (!read_reply(session))
        return PROBE_STARTED;
    struct span greeting = span_skip(session->reply, 4);
    struct span host = span_word(&greeting);
    if (!dns_name_is_plain(host))
        host = SPAN("localhost");
    if (!dns_name_is_plain(domain))
        domain = host;
    if (!say(session, DOCTOR_TEXT(doctor, "EHLO %.*s", SPAN_ARG(host))) ||
        !say(session, DOCTOR_TEXT(doctor, "MAIL FROM:<%s@%.*s>", local_part, SPAN_ARG(host))))
        return PROBE_STARTED;
    return say(session, DOCTOR_TEXT(doctor, "RCPT TO:<postmaster@%.*s>", SPAN_ARG(domain)))
               ? PROBE_RECIPIENT_TAKEN
               : PROBE_SENDER_TAKEN;
}

/* Postfix gives the first two replies for a milter and a policy service, and Sendmail the third. */
static bool shows_broken_filter(struct span reply)
{
    return span_starts(reply, "451 4.7.1 Service unavailable") || span_starts(reply, "451 4.3.5") ||
           span_starts(reply, "451 4.3.2");
}

static void hold_session(struct doctor *doctor, const struct probe_target *target,
                         const struct endpoint *address, const char *local_part,
                         struct probe *probe)
{
    struct session session = {doctor, socket(address->any.sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0),
                              SPAN("")};
    system_set_timeouts(session.fd, TIMEOUT_SECONDS, TIMEOUT_SECONDS);
    if (connect(session.fd, &address->any, address->size) != 0) {
        probe->obstacle =
            DOCTOR_TEXT(doctor, "it cannot connect to %s (%s)", probe->address, ERROR_TEXT(errno));
    } else {
        probe->progress = converse(&session, local_part, target->domain);
        probe->met_broken_filter = shows_broken_filter(session.reply);
        probe->was_cut_off = session.reply.len == 0;
        if (probe->was_cut_off)
            probe->obstacle =
                DOCTOR_TEXT(doctor, "%s stopped answering the test session", target->mta);
        else if (probe->progress != PROBE_RECIPIENT_TAKEN)
            probe->obstacle = DOCTOR_TEXT(doctor, "%s answered the test session with \"%s\"",
                                          target->mta, SHOWN(session.reply));
        if (session.reply.len > 0)
            say(&session, "QUIT");
    }
    if (session.fd >= 0)
        close(session.fd);
}

/* Returns the text of the daemon's reply, or NULL. */
static const char *ask_daemon(struct doctor *doctor, const char *request)
{
    char storage[256];
    struct strbuf reply = STRBUF_ON(storage);
    if (control_call(doctor->config->control_socket, span_of(request), &reply) != CONTROL_OK)
        return NULL;
    return DOCTOR_TEXT(doctor, "%s", storage);
}

static struct probe not_made(const char *obstacle)
{
    return (struct probe){.progress = PROBE_NOT_MADE, .obstacle = obstacle};
}

struct probe probe_run(struct doctor *doctor, const struct probe_target *target)
{
    char storage[80];
    struct strbuf name = STRBUF_ON(storage);
    struct endpoint address;
    if (doctor->config->control_socket[0] == '\0')
        return not_made("without control_socket it cannot ask the daemon about a test session");
    if (doctor->status == NULL)
        return not_made("the daemon's control socket does not answer");
    if (target->process == 0)
        return not_made(
            DOCTOR_TEXT(doctor, "it sees no %s running with these settings", target->mta));
    if (!find_address(doctor, target, &address))
        return not_made(DOCTOR_TEXT(doctor, "the running %s does not listen there", target->mta));
    const char *local_part = ask_daemon(doctor, "probe");
    if (local_part == NULL || !dns_name_is_plain(span_of(local_part)))
        return not_made("the daemon is too old to know of test sessions");
    endpoint_format(&name, &address);
    struct probe probe = {.address = DOCTOR_TEXT(doctor, "%s", storage)};
    hold_session(doctor, target, &address, local_part, &probe);
    const char *answer = ask_daemon(doctor, DOCTOR_TEXT(doctor, "probe %s", local_part));
    if (answer == NULL)
        return not_made("the daemon was restarted, or another doctor ran at the same time");
    probe.has_reached_us = span_is(span_of(answer), CONTROL_PROBE_SEEN);
    return probe;
}

static const char *duration_text(struct doctor *doctor, json_int_t seconds)
{
    static const struct {
        json_int_t seconds;
        const char *name;
    } units[] = {{86400, "day"}, {3600, "hour"}, {60, "minute"}, {1, "second"}};
    size_t unit = 0;
    while (unit + 1 < COUNT_OF(units) && seconds < 2 * units[unit].seconds)
        unit++;
    const uint64_t count = seconds > 0 ? (uint64_t)(seconds / units[unit].seconds) : 0;
    return DOCTOR_TEXT(doctor, "%s", COUNTED(count, units[unit].name));
}

static void note_last_check(struct doctor *doctor)
{
    const json_t *last = json_object_get(doctor->status, "last_check_time");
    const json_int_t uptime = json_integer_value(json_object_get(doctor->status, "uptime_seconds"));
    if (last == NULL)
        return;
    if (json_integer_value(last) == 0)
        doctor->last_check =
            DOCTOR_TEXT(doctor, "The daemon has checked no message since it started %s ago.",
                        duration_text(doctor, uptime));
    else
        doctor->last_check =
            DOCTOR_TEXT(doctor, "The daemon last checked a message %s ago.",
                        duration_text(doctor, time(NULL) - json_integer_value(last)));
}

bool probe_report(struct doctor *doctor, const struct probe *probe,
                  const struct probe_expectation *expectation)
{
    const bool should_have = probe->progress >= expectation->asked_by;
    const char *mta = expectation->mta;
    if (probe->met_broken_filter) {
        doctor_report(
            doctor, SEVERITY_ERROR, "probe",
            DOCTOR_TEXT(doctor, "On %s, %s. It does so while it cannot use a filter.",
                        probe->address, probe->obstacle),
            DOCTOR_TEXT(
                doctor,
                "%s's log names the filter. If you have changed its settings, reload it.\n%s", mta,
                expectation->reload));
        return false;
    }
    if (probe->was_cut_off) {
        doctor_report(
            doctor, SEVERITY_ERROR, "probe",
            DOCTOR_TEXT(doctor, "On %s, %s.", probe->address, probe->obstacle),
            DOCTOR_TEXT(doctor,
                        "%s's log says why. A mistake in its settings can have this effect.", mta));
        return false;
    }
    if (probe->has_reached_us) {
        doctor_report_seen(doctor,
                           DOCTOR_TEXT(doctor, "A test session with %s on %s reached spfgate.", mta,
                                       probe->address));
    } else if (should_have && expectation->excuse == NULL) {
        doctor_report(doctor, SEVERITY_ERROR, "probe",
                      DOCTOR_TEXT(doctor,
                                  "%s's settings name spfgate for %s, but a test session on %s did "
                                  "not reach spfgate. Mail is not checked.",
                                  mta, expectation->service, probe->address),
                      DOCTOR_TEXT(doctor,
                                  "%s may still run on old settings, so reload it. If this error "
                                  "stays, its log may say why.\n%s",
                                  mta, expectation->reload));
        return false;
    } else {
        doctor_note(
            doctor,
            DOCTOR_TEXT(
                doctor,
                "%s's settings name spfgate for %s. doctor only read the settings, since %s.", mta,
                expectation->service, should_have ? expectation->excuse : probe->obstacle));
        note_last_check(doctor);
    }
    return true;
}
