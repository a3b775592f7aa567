#include "tools/doctor/sendmail.h"

#include "lib/config/socket.h"
#include "lib/util/escape.h"
#include "lib/util/textfile.h"
#include "tools/doctor/milters.h"
#include "tools/doctor/probe.h"
#include "tools/doctor/sendmailcf.h"

#include <string.h>

#define REBUILD " Then rebuild sendmail.cf, and restart Sendmail."

enum { MAX_FILE = 16 << 20, USUAL_MILTER_PORT = 8893 };

struct sendmail {
    struct doctor *doctor;
    struct sendmail_cf cf;
    const char *source; /* The sendmail.mc beside the file. It is empty if there is none. */
    pid_t process;
    /* Our filter: the one that names our socket, or else an old one that has our name. */
    struct span name;
    struct span fields; /* Empty if there is no such filter. */
    bool names_our_socket;
    bool has_public_address;
};

static bool address_of(struct span fields, struct endpoint *address)
{
    return config_socket_parse(address, sendmailcf_field(fields, 'S')) == NULL && address->size > 0;
}

static void find_our_filter(struct sendmail *sendmail)
{
    sendmail->name = SPAN("spfgate");
    for (size_t i = 0; i < sendmail->cf.filter_count && !sendmail->names_our_socket; i++) {
        struct span fields = sendmail->cf.filters[i];
        const struct span name = span_trim(span_cut(&fields, ','));
        struct endpoint address;
        sendmail->names_our_socket = address_of(fields, &address) &&
                                     listeners_reaches(&address, &sendmail->doctor->config->socket);
        if (sendmail->names_our_socket || span_is(name, "spfgate")) {
            sendmail->name = name;
            sendmail->fields = span_trim(fields);
        }
    }
}

static bool is_for_submission(struct span listener)
{
    static const char *const ports[] = {"submission", "submissions", "smtps", "465", "587"};
    /* The modifier a demands a login, and s starts with TLS. */
    return span_index_nocase(sendmailcf_field(listener, 'P'), ports, COUNT_OF(ports)) >= 0 ||
           span_has_any(sendmailcf_field(listener, 'M'), "as");
}

static bool is_on_loopback(struct span listener)
{
    const struct span host = sendmailcf_field(listener, 'A');
    struct ip address;
    return span_is_nocase(host, "localhost") ||
           (ip_parse(host, &address) && ip_is_loopback(&address));
}

static bool is_public(const struct sendmail *sendmail, struct span listener)
{
    return !is_for_submission(listener) &&
           !(sendmail->has_public_address && is_on_loopback(listener));
}

static bool has_own_list(struct span listener)
{
    return sendmailcf_field(listener, 'I').ptr != NULL;
}

/* A listener's own list has semicolons between the names, and takes the general list's place. */
static struct span list_of(const struct sendmail *sendmail, struct span listener)
{
    return has_own_list(listener) ? sendmailcf_field(listener, 'I') : sendmail->cf.input_filters;
}

static struct span next_name(struct span *rest)
{
    const struct span name = span_head(*rest, span_find_any(*rest, ",;"));
    *rest = span_skip(*rest, name.len + 1);
    return span_trim(name);
}

/* Returns our filter's position in the list, or SIZE_MAX. */
static size_t position_in(const struct sendmail *sendmail, struct span list, size_t *count)
{
    size_t position = SIZE_MAX;
    for (*count = 0; list.len > 0; (*count)++)
        if (span_equal(next_name(&list), sendmail->name))
            position = *count;
    return position;
}

/* Returns `names`, followed by the names in the list that are not our filter's. */
static const char *with_others(const struct sendmail *sendmail, const char *names, struct span list,
                               const char *separator)
{
    while (list.len > 0) {
        const struct span name = next_name(&list);
        if (name.len > 0 && !span_equal(name, sendmail->name))
            names = DOCTOR_TEXT(sendmail->doctor, "%s%s%s", names,
                                names[0] != '\0' ? separator : "", SHOWN(name));
    }
    return names;
}

static const char *with_us_first(const struct sendmail *sendmail, struct span list,
                                 const char *separator)
{
    return with_others(sendmail, DOCTOR_TEXT(sendmail->doctor, "%s", SHOWN(sendmail->name)), list,
                       separator);
}

/* The general list may be changed unless it also serves the site's own mail. */
static bool may_change_general_list(const struct sendmail *sendmail)
{
    for (size_t i = 0; i < sendmail->cf.listener_count; i++)
        if (!has_own_list(sendmail->cf.listeners[i]) &&
            !is_public(sendmail, sendmail->cf.listeners[i]))
            return false;
    return true;
}

static const char *name_of(const struct sendmail *sendmail, struct span listener)
{
    const struct span name = sendmailcf_field(listener, 'N');
    return DOCTOR_TEXT(sendmail->doctor, "the listener %s", SHOWN(name.len > 0 ? name : listener));
}

/* A step of a cure, and the line for sendmail.mc that goes with it. */
struct step {
    const char *advice;
    const char *line;
};

static struct step step_for_own_list(const struct sendmail *sendmail, struct span listener,
                                     const char *names)
{
    struct doctor *doctor = sendmail->doctor;
    return (struct step){
        DOCTOR_TEXT(doctor,
                    "Replace the DAEMON_OPTIONS line for %s, or add this one if there is none.",
                    name_of(sendmail, listener)),
        DOCTOR_TEXT(doctor, "DAEMON_OPTIONS(`%s')dnl",
                    sendmailcf_with_field(&doctor->arena, listener, "InputMailFilters", names))};
}

static struct step step_for_list(const struct sendmail *sendmail, struct span listener)
{
    const struct span list = list_of(sendmail, listener);
    if (!has_own_list(listener) && may_change_general_list(sendmail))
        return (struct step){"Add the define after all lines for filters, in the place of any "
                             "other for confINPUT_MAIL_FILTERS.",
                             DOCTOR_TEXT(sendmail->doctor,
                                         "define(`confINPUT_MAIL_FILTERS', `%s')dnl",
                                         with_us_first(sendmail, list, ", "))};
    return step_for_own_list(sendmail, listener, with_us_first(sendmail, list, ";"));
}

static const char *timeout_fault(const struct sendmail *sendmail, struct span fields, char letter,
                                 const char *fallback)
{
    const struct span value = sendmailcf_timeout(fields, letter);
    return milters_examine_timeout(sendmail->doctor, DOCTOR_TEXT(sendmail->doctor, "T=%c:", letter),
                                   value.ptr != NULL ? value : span_of(fallback));
}

static const char *ending_fault(const struct sendmail *sendmail, struct span fields)
{
    return config_has_relays(sendmail->doctor->config) ? timeout_fault(sendmail, fields, 'E', "5m")
                                                       : NULL;
}

/* Returns the fields that our filter should have. What is right in the site's line stays. */
static const char *wanted_fields(const struct sendmail *sendmail)
{
    struct doctor *doctor = sendmail->doctor;
    struct arena *arena = &doctor->arena;
    char storage[160];
    struct strbuf socket = STRBUF_ON(storage);
    const struct endpoint address = listeners_reachable_address(&doctor->config->socket);
    const char *seconds = DOCTOR_TEXT(doctor, "%us", milters_advised_timeout(doctor));
    const char *fields = sendmail->fields.len > 0 ? arena_copy(arena, sendmail->fields).ptr
                                                  : "S=, F=T, T=S:30s;R:1s;E:5m";
    config_socket_format(&socket, &address);
    if (!sendmail->names_our_socket)
        fields = sendmailcf_with_field(arena, span_of(fields), "S", storage);
    if (!span_has_any(sendmailcf_field(span_of(fields), 'F'), "T4"))
        fields = sendmailcf_with_field(arena, span_of(fields), "F", "T");
    if (sendmail->fields.len == 0 || timeout_fault(sendmail, span_of(fields), 'R', "10s") != NULL)
        fields = sendmailcf_with_timeout(arena, span_of(fields), "R", seconds);
    if (ending_fault(sendmail, span_of(fields)) != NULL)
        fields = sendmailcf_with_timeout(arena, span_of(fields), "E", seconds);
    return fields;
}

/* INPUT_MAIL_FILTER defines a filter and adds it to the general list. MAIL_FILTER only defines it.
 */
static const char *filter_line(const struct sendmail *sendmail, bool adds_to_list)
{
    return DOCTOR_TEXT(sendmail->doctor, "%sMAIL_FILTER(`%s', `%s')dnl",
                       adds_to_list ? "INPUT_" : "", SHOWN(sendmail->name),
                       wanted_fields(sendmail));
}

static bool source_has(const struct sendmail *sendmail, const char *text)
{
    return strstr(sendmail->source, text) != NULL;
}

static const char *cure_by_replacing(const struct sendmail *sendmail)
{
    struct doctor *doctor = sendmail->doctor;
    size_t count;
    const bool is_listed = position_in(sendmail, sendmail->cf.input_filters, &count) != SIZE_MAX;
    const bool adds_to_list =
        sendmail->source[0] != '\0'
            ? source_has(sendmail,
                         DOCTOR_TEXT(doctor, "INPUT_MAIL_FILTER(`%s'", SHOWN(sendmail->name)))
            : is_listed;
    return DOCTOR_TEXT(doctor,
                       "In sendmail.mc, replace the line for the filter %s with this one. Do not "
                       "add a second line." REBUILD "\n%s",
                       SHOWN(sendmail->name), filter_line(sendmail, adds_to_list));
}

static const char *cure_of_absence(const struct sendmail *sendmail, struct span listener)
{
    struct doctor *doctor = sendmail->doctor;
    const struct step step = step_for_list(sendmail, listener);
    if (doctor->config->socket.size == 0) {
        const struct endpoint address = doctor_free_address(doctor, USUAL_MILTER_PORT);
        return DOCTOR_TEXT(doctor,
                           "Sendmail needs the milter. Set this in spfgate.conf, restart spfgate, "
                           "and run doctor again.\n%s\n" DOCTOR_RESTART,
                           doctor_socket_line(doctor, &doctor->config->socket, &address));
    }
    if (doctor->milter != SOCKET_OURS)
        return MILTERS_DAEMON_FIRST;
    if (sendmail->names_our_socket)
        return DOCTOR_TEXT(doctor, "Edit sendmail.mc. %s" REBUILD "\n%s", step.advice, step.line);
    if (sendmail->fields.len > 0)
        return cure_by_replacing(sendmail);
    if (sendmail->cf.input_filters.len == 0 && !has_own_list(listener) &&
        may_change_general_list(sendmail) && !source_has(sendmail, "confINPUT_MAIL_FILTERS"))
        return DOCTOR_TEXT(doctor,
                           "Add this line to sendmail.mc, above the MAILER lines." REBUILD "\n%s",
                           filter_line(sendmail, true));
    return DOCTOR_TEXT(doctor,
                       "Add the filter's line to sendmail.mc, above the MAILER lines, unless you "
                       "have just done so. %s" REBUILD "\n%s\n%s",
                       step.advice, filter_line(sendmail, false), step.line);
}

static void examine_filter(const struct sendmail *sendmail)
{
    struct doctor *doctor = sendmail->doctor;
    const struct span flags = sendmailcf_field(sendmail->fields, 'F');
    const char *const faults[] = {timeout_fault(sendmail, sendmail->fields, 'R', "10s"),
                                  ending_fault(sendmail, sendmail->fields)};
    if (!span_has_any(flags, "T4"))
        doctor_report(doctor, SEVERITY_WARNING, "unchecked-when-down",
                      span_has(flags, 'R')
                          ? "With F=R, Sendmail refuses all mail for good while spfgate is down."
                          : "Without F=T, mail passes unchecked while spfgate is down.",
                      cure_by_replacing(sendmail));
    for (size_t i = 0; i < COUNT_OF(faults); i++)
        if (faults[i] != NULL)
            doctor_report(doctor, SEVERITY_WARNING, "timeout", faults[i],
                          cure_by_replacing(sendmail));
}

/* Checks a filter that is not ours, and that the listener uses. */
static void examine_other_filter(const struct sendmail *sendmail, struct span name,
                                 struct span fields)
{
    struct doctor *doctor = sendmail->doctor;
    struct endpoint address;
    const bool stops_mail = span_has_any(sendmailcf_field(fields, 'F'), "TR4");
    if (!address_of(fields, &address))
        return;
    if (listeners_reaches(&address, &doctor->config->socket))
        doctor_report(doctor, SEVERITY_WARNING, "checked-twice",
                      DOCTOR_TEXT(doctor, "The filters %s and %s both name spfgate's socket.",
                                  SHOWN(sendmail->name), SHOWN(name)),
                      "Take one of the two out of sendmail.mc." REBUILD);
    else if (listeners_lack(&doctor->listeners, &address))
        doctor_report(doctor,
                      stops_mail && sendmail->process != 0 ? SEVERITY_ERROR : SEVERITY_WARNING,
                      "socket-mismatch",
                      DOCTOR_TEXT(doctor, "The filter %s names %s, where nothing answers. %s",
                                  SHOWN(name), SHOWN(sendmailcf_field(fields, 'S')),
                                  stops_mail ? "Sendmail then takes no mail."
                                             : "Mail passes without that filter."),
                      "Start the program that belongs there. If you no longer have that filter, "
                      "take it out of sendmail.mc.");
    else
        milters_examine_other(doctor, &address, name);
}

static void examine_other_filters(const struct sendmail *sendmail, struct span list)
{
    while (list.len > 0) {
        const struct span name = next_name(&list);
        for (size_t i = 0; i < sendmail->cf.filter_count && !span_equal(name, sendmail->name);
             i++) {
            struct span fields = sendmail->cf.filters[i];
            if (span_equal(span_trim(span_cut(&fields, ',')), name))
                examine_other_filter(sendmail, name, fields);
        }
    }
}

static void probe_listener(const struct sendmail *sendmail, struct span listener)
{
    const struct span port = sendmailcf_field(listener, 'P');
    const struct probe probe = probe_run(
        sendmail->doctor,
        &(struct probe_target){"Sendmail", sendmail->process, sendmailcf_field(listener, 'A'),
                               port.len > 0 ? port : SPAN("smtp"), SPAN("")});
    probe_report(sendmail->doctor, &probe,
                 &(struct probe_expectation){"Sendmail", name_of(sendmail, listener),
                                             PROBE_SENDER_TAKEN, NULL,
                                             "systemctl restart sendmail"});
}

static void examine_public_listener(const struct sendmail *sendmail, struct span listener)
{
    struct doctor *doctor = sendmail->doctor;
    const bool is_general = !has_own_list(listener) && may_change_general_list(sendmail);
    const char *where = is_general
                            ? "InputMailFilters"
                            : DOCTOR_TEXT(doctor, "the list of %s", name_of(sendmail, listener));
    size_t count;
    const size_t position = position_in(sendmail, list_of(sendmail, listener), &count);
    if (!sendmail->names_our_socket || position == SIZE_MAX) {
        doctor_report(
            doctor, SEVERITY_ERROR, "socket-mismatch",
            DOCTOR_TEXT(doctor,
                        "In %s, no filter names spfgate's socket, so that mail is not checked.",
                        where),
            cure_of_absence(sendmail, listener));
    } else {
        const struct step step = step_for_list(sendmail, listener);
        const char *misplaced = milters_examine_order(doctor, position, count, where);
        if (misplaced != NULL)
            doctor_report(doctor, SEVERITY_WARNING, "milter-order", misplaced,
                          DOCTOR_TEXT(doctor,
                                      "Put spfgate first, in sendmail.mc. %s" REBUILD "\n%s",
                                      step.advice, step.line));
        examine_filter(sendmail);
        probe_listener(sendmail, listener);
    }
}

/* Beside a public listener, one on loopback takes local mail, or mail from a content filter. */
static void examine_own_mail(const struct sendmail *sendmail, struct span listener)
{
    struct doctor *doctor = sendmail->doctor;
    const struct span list = list_of(sendmail, listener);
    size_t count;
    if (!sendmail->names_our_socket || position_in(sendmail, list, &count) == SIZE_MAX)
        return;
    const struct step step =
        step_for_own_list(sendmail, listener, with_others(sendmail, "", list, ";"));
    doctor_report(doctor, SEVERITY_WARNING, "own-mail",
                  DOCTOR_TEXT(doctor,
                              "Sendmail asks spfgate about this host's own mail on %s. That mail "
                              "waits while spfgate is down.",
                              name_of(sendmail, listener)),
                  DOCTOR_TEXT(doctor,
                              "Take spfgate off that listener, in sendmail.mc. The other filters "
                              "stay. %s" REBUILD "\n%s",
                              step.advice, step.line));
}

static const char *read_file(struct doctor *doctor, const char *path, struct textfile_error *error)
{
    struct strbuf text = strbuf_growing(MAX_FILE);
    const char *copy = textfile_read(path, &text, error)
                           ? arena_copy(&doctor->arena, strbuf_span(&text)).ptr
                           : NULL;
    strbuf_free(&text);
    return copy;
}

bool doctor_examine_sendmail(struct doctor *doctor, const char *path, struct strbuf *error)
{
    struct textfile_error mistake;
    const char *text = read_file(doctor, path, &mistake);
    if (text == NULL) {
        strbuf_addf(error, "%s: %s", path, mistake.cause);
        return false;
    }
    struct sendmail sendmail = {.doctor = doctor,
                                .cf = sendmailcf_parse(span_of(text), &doctor->arena)};
    const struct span stem = span_head(span_of(path), span_find_last(span_of(path), '.'));
    const char *source =
        read_file(doctor, DOCTOR_TEXT(doctor, "%.*s.mc", SPAN_ARG(stem)), &mistake);
    sendmail.source = source != NULL ? source : "";
    sendmail.process = probe_find_process(arena_copy(&doctor->arena, sendmail.cf.pid_file).ptr);
    find_our_filter(&sendmail);
    for (size_t i = 0; i < sendmail.cf.listener_count; i++)
        sendmail.has_public_address |= !is_for_submission(sendmail.cf.listeners[i]) &&
                                       !is_on_loopback(sendmail.cf.listeners[i]);
    for (size_t i = 0; i < sendmail.cf.listener_count; i++) {
        const struct span listener = sendmail.cf.listeners[i];
        if (is_public(&sendmail, listener))
            examine_public_listener(&sendmail, listener);
        else if (!is_for_submission(listener))
            examine_own_mail(&sendmail, listener);
        examine_other_filters(&sendmail, list_of(&sendmail, listener));
    }
    return true;
}
