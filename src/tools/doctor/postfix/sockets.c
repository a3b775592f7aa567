#include "tools/doctor/postfix/sockets.h"

#include "lib/util/escape.h"
#include "lib/util/system.h"
#include "tools/common/shell.h"
#include "tools/doctor/milters.h"
#include "tools/doctor/postfix/restrictions.h"

#include <sys/stat.h>

static const char *lines_for_access(const struct smtpd *smtpd, bool has_directory_group)
{
    const struct config *config = smtpd->doctor->config;
    const struct span group = smtpd_value(smtpd, "mail_owner");
    const bool has_group = span_is(group, config->socket_group) ||
                           (has_directory_group && config->socket_group[0] == '\0');
    return DOCTOR_TEXT(
        smtpd->doctor, "%s%s" DOCTOR_RESTART,
        has_group ? "" : DOCTOR_TEXT(smtpd->doctor, "socket_group = \"%s\";\n", SHOWN(group)),
        (config->socket_mode & S_IWGRP) != 0 ? "" : "socket_mode = \"0660\";\n");
}

static struct cure cure_by_moving(const struct smtpd *smtpd, const struct endpoint *ours,
                                  const struct entry *entry)
{
    struct doctor *doctor = smtpd->doctor;
    struct arena *arena = &doctor->arena;
    const struct span directory =
        arena_join(arena, smtpd_value(smtpd, "queue_directory"), SPAN("/spfgate"), SPAN(""));
    const char *user = doctor->config->user[0] != '\0' ? doctor->config->user : "spfgate";
    struct endpoint moved;
    struct cure cure = {
        .advice = "Move the socket below the queue directory, where Postfix can use it. "
                  "Make the directory, set the socket in spfgate.conf, and restart spfgate.",
        .is_for_everyone = true};
    cure.is_unsafe =
        !endpoint_from_path(&moved, arena_join(arena, directory, SPAN("/"),
                                               system_file_name_of(span_of(ours->local.sun_path))));
    cure.first_lines = DOCTOR_TEXT(
        doctor, "install -d -o %s -g %s -m 2750 %s\n%s\n%s", shell_word(arena, span_of(user)),
        shell_word(arena, smtpd_value(smtpd, "mail_owner")), shell_word(arena, directory),
        doctor_socket_line(doctor, ours, &moved), lines_for_access(smtpd, true));
    if (entry != NULL) {
        /* The entry's own settings stay. */
        const struct span socket = postconf_socket_of(entry->written);
        const size_t start = (size_t)(socket.ptr - entry->written.ptr);
        cure_replace(smtpd, &cure, entry,
                     DOCTOR_TEXT(doctor, "%.*s%s%.*s", SPAN_ARG(span_head(entry->written, start)),
                                 smtpd_socket_name(smtpd, &moved),
                                 SPAN_ARG(span_skip(entry->written, start + socket.len))));
    }
    return cure;
}

void sockets_report_obstacle(const struct smtpd *smtpd, const struct endpoint *ours,
                             enum smtpd_reach reach, const struct entry *entry)
{
    const struct span path = span_of(ours->local.sun_path);
    const bool must_move =
        reach == SMTPD_CHROOTED || !smtpd_has_permission(smtpd, system_directory_of(path), S_IXOTH);
    struct cure cure = {
        .advice =
            "Give the socket to Postfix's group. Set this in spfgate.conf, and restart spfgate.",
        .first_lines = lines_for_access(smtpd, false)};
    if (must_move)
        cure = cure_by_moving(smtpd, ours, entry);
    cure_report(
        smtpd, SEVERITY_ERROR, "socket-mismatch",
        DOCTOR_TEXT(smtpd->doctor, "Postfix cannot reach the socket %s: %s.", path.ptr,
                    reach == SMTPD_CHROOTED
                        ? "smtpd is chrooted, and looks for that path below its queue directory"
                        : "its user has no permission"),
        &cure);
}

const char *sockets_why_not_ready(const struct smtpd *smtpd, const struct endpoint *ours)
{
    const struct doctor *doctor = smtpd->doctor;
    const enum smtpd_reach reach =
        smtpd_reach(smtpd, span_of(smtpd_socket_name(smtpd, ours)), ours);
    if (reach == SMTPD_CHROOTED || reach == SMTPD_FORBIDDEN) {
        sockets_report_obstacle(smtpd, ours, reach, NULL);
        return "Make the socket reachable first, and run doctor again.";
    }
    const enum socket_state state =
        ours == &doctor->config->socket ? doctor->milter : doctor->policy;
    return state == SOCKET_OURS ? NULL : MILTERS_DAEMON_FIRST;
}

/* Returns the command of the service in master.cf that the entry names, or empty text. */
static struct span command_behind(const struct smtpd *smtpd, struct span entry)
{
    struct span socket = postconf_socket_of(entry);
    const bool is_inet = span_take(&socket, "inet:");
    const struct span port = span_skip(socket, span_find_last(socket, ':') + 1);
    const struct span directory = system_directory_of(socket);
    const bool is_masters = span_ends(directory, "private") || span_ends(directory, "public");
    struct span service;
    struct span command;
    for (struct span rest = smtpd->postfix->postconf.fields;
         postconf_next_service(&rest, &service, &command);) {
        const struct span name = span_head(service, span_find_last(service, '/'));
        const struct span own_port =
            span_has(name, ':') ? span_skip(name, span_find_last(name, ':') + 1) : name;
        if (is_inet ? span_ends(service, "/inet") && span_equal(own_port, port)
                    : is_masters && span_ends(service, "/unix") &&
                          span_equal(name, system_file_name_of(socket)))
            return command;
    }
    return SPAN("");
}

bool sockets_is_dead(const struct smtpd *smtpd, struct span entry)
{
    struct endpoint addresses[SMTPD_MAX_ADDRESSES];
    const size_t count = smtpd_addresses_of(smtpd, entry, addresses);
    for (size_t i = 0; i < count; i++)
        if (!listeners_lack(&smtpd->doctor->listeners, &addresses[i]))
            return false;
    /* Postfix makes the sockets of its own services when it starts. */
    return count > 0 && command_behind(smtpd, entry).len == 0;
}

bool sockets_is_our_old_entry(const struct smtpd *smtpd, struct span entry)
{
    const struct span socket = postconf_socket_of(entry);
    const struct span directory = system_directory_of(socket);
    return (span_ends(directory, "/spfgate") || span_ends(directory, ":spfgate") ||
            span_starts(system_file_name_of(socket), "spfgate")) &&
           sockets_is_dead(smtpd, entry);
}

void sockets_report_dead(const struct smtpd *smtpd, const struct entries *list, size_t position,
                         bool is_deferring)
{
    const struct entry *entry = &list->items[position];
    struct cure cure = {.advice =
                            "Start the program that belongs there. If the entry was meant for "
                            "spfgate, or for a filter that you no longer have, take it out."};
    if (sockets_is_our_old_entry(smtpd, entry->text)) {
        cure = (struct cure){.advice = "It was meant for spfgate, so take it out.",
                             .is_for_everyone = true};
        cure_remove(smtpd, &cure, entry);
        if (restrictions_is_policy_socket(list, position))
            cure_remove(smtpd, &cure, entry - 1);
        if (restrictions_is_policy_socket(list, position) &&
            restrictions_is_trial(list, position - 1))
            cure_remove(smtpd, &cure, entry - 2);
    }
    const char *effect = "Mail passes without that filter.";
    if (is_deferring)
        effect = smtpd->service.len > 0 ? "Postfix then takes no mail." : "Local mail then waits.";
    /* While Postfix is stopped, its filters may be stopped too. */
    cure_report(smtpd,
                is_deferring && smtpd->postfix->master != 0 ? SEVERITY_ERROR : SEVERITY_WARNING,
                "socket-mismatch",
                DOCTOR_TEXT(smtpd->doctor, "In %s, %s names %s, where nothing answers. %s",
                            smtpd_source_of(smtpd, list->parameter), list->parameter,
                            SHOWN(postconf_socket_of(entry->text)), effect),
                &cure);
}

static bool is_spf_program(struct span path)
{
    for (struct span name = system_file_name_of(path); name.len > 0; name = span_skip(name, 1))
        if (span_starts_nocase(name, "spf"))
            return !span_starts_nocase(name, "spfgate");
    return false;
}

static bool is_interpreter(struct span path)
{
    const struct span name = system_file_name_of(path);
    return span_starts(name, "python") || span_starts(name, "perl") || span_is(name, "env");
}

struct span sockets_other_checker(const struct smtpd *smtpd, struct span entry)
{
    struct span command = command_behind(smtpd, entry);
    struct span program = span_word(&command);
    while (program.len > 0 && !span_take(&program, "argv="))
        program = span_word(&command);
    while (is_interpreter(program) || span_starts(program, "-"))
        program = span_word(&command);
    return is_spf_program(program) ? program : SPAN("");
}
