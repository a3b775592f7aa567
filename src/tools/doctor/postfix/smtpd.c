#include "tools/doctor/smtpd.h"

#include "lib/util/account.h"
#include "lib/util/system.h"
#include "tools/doctor/milters.h"

#include <sys/stat.h>

#define SOCKET_CURE \
    "Move the socket below the queue directory, where Postfix can use it:\n" \
    "install -d -o spfgate -g postfix -m 2750 %.*s/spfgate\n" \
    "# In spfgate.conf, and for Postfix unix:spfgate/%.*s\n" \
    "socket = \"unix:%.*s/spfgate/%.*s\";"

const char *smtpd_source_of(const struct smtpd *smtpd, const char *name)
{
    return postconf_overrides(smtpd->postconf, smtpd->service, name)
               ? DOCTOR_TEXT(smtpd->doctor, "the service %.*s of master.cf",
                             SPAN_ARG(smtpd->service))
               : "main.cf";
}

const char *smtpd_cure(const struct smtpd *smtpd, const char *advice, const char *name,
                       const char *value)
{
    struct doctor *doctor = smtpd->doctor;
    const char *where =
        smtpd->directory != NULL ? DOCTOR_TEXT(doctor, " -c %s", smtpd->directory) : "";
    const char *option = postconf_overrides(smtpd->postconf, smtpd->service, name)
                             ? DOCTOR_TEXT(doctor, "-P '%.*s/", SPAN_ARG(smtpd->service))
                             : "-e '";
    return DOCTOR_TEXT(doctor, "%s\npostconf%s %s%s=%s'\npostfix%s reload", advice, where, option,
                       name, value, where);
}

static bool is_chrooted(const struct smtpd *smtpd)
{
    const struct span field = postconf_field(smtpd->postconf, smtpd->service, "chroot");
    return span_is(field, "y") ||
           (span_is(field, "-") && span_is(smtpd_value(smtpd, "compatibility_level"), "0"));
}

const char *smtpd_socket_name(const struct smtpd *smtpd, const struct endpoint *ours)
{
    char storage[160];
    struct strbuf name = STRBUF_ON(storage);
    const struct endpoint address = doctor_reachable_address(ours);
    endpoint_format(&name, &address);
    struct span text = strbuf_span(&name);
    span_take(&text,
              DOCTOR_TEXT(smtpd->doctor, "%.*s/", SPAN_ARG(smtpd_value(smtpd, "queue_directory"))));
    return DOCTOR_TEXT(smtpd->doctor, "%s:%.*s", ours->any.sa_family == AF_UNIX ? "unix" : "inet",
                       SPAN_ARG(text));
}

static enum smtpd_reach report_obstacle(const struct smtpd *smtpd, const char *path,
                                        const char *why)
{
    const struct span queue = smtpd_value(smtpd, "queue_directory");
    const struct span file = span_skip(span_of(path), span_find_last(span_of(path), '/') + 1);
    doctor_report(smtpd->doctor, SEVERITY_ERROR, "socket-mismatch",
                  DOCTOR_TEXT(smtpd->doctor, "Postfix cannot reach the socket %s: %s.", path, why),
                  DOCTOR_TEXT(smtpd->doctor, SOCKET_CURE, SPAN_ARG(queue), SPAN_ARG(file),
                              SPAN_ARG(queue), SPAN_ARG(file)));
    return SMTPD_CANNOT_REACH;
}

/*
 * Judges by the modes of the socket and its directory. If the user or a file cannot be looked up,
 * access is assumed.
 */
static bool may_connect(const struct smtpd *smtpd, const char *path)
{
    struct arena *arena = &smtpd->doctor->arena;
    struct account owner;
    struct stat file;
    if (!account_find_user(arena_copy(arena, smtpd_value(smtpd, "mail_owner")).ptr, &owner))
        return true;
    return (stat(path, &file) != 0 || account_has_permission(&owner, &file, S_IWOTH)) &&
           (stat(arena_copy(arena, system_directory_of(span_of(path))).ptr, &file) != 0 ||
            account_has_permission(&owner, &file, S_IXOTH));
}

static bool path_reaches(const char *path, const struct endpoint *ours)
{
    struct endpoint named;
    return endpoint_from_path(&named, span_of(path)) && milters_socket_reaches(&named, ours);
}

static enum smtpd_reach reach_path(const struct smtpd *smtpd, struct span path,
                                   const struct endpoint *ours)
{
    const bool below_queue = is_chrooted(smtpd) || !span_starts(path, "/");
    const char *as_written = arena_copy(&smtpd->doctor->arena, path).ptr;
    span_take(&path, "/");
    const char *in_queue =
        DOCTOR_TEXT(smtpd->doctor, "%.*s/%.*s", SPAN_ARG(smtpd_value(smtpd, "queue_directory")),
                    SPAN_ARG(path));
    if (path_reaches(below_queue ? in_queue : as_written, ours))
        return may_connect(smtpd, ours->local.sun_path)
                   ? SMTPD_REACHES
                   : report_obstacle(smtpd, ours->local.sun_path, "its user has no permission");
    if (as_written[0] == '/' && path_reaches(as_written, ours))
        return report_obstacle(
            smtpd, as_written,
            "smtpd is chrooted, and looks for that path below its queue directory");
    return SMTPD_ELSEWHERE;
}

enum smtpd_reach smtpd_reach(const struct smtpd *smtpd, struct span named,
                             const struct endpoint *ours)
{
    static const char *const loopbacks[] = {"127.0.0.1", "::1"};
    struct endpoint address;
    uint16_t port;
    if (span_take(&named, "unix:") || span_take(&named, "local:"))
        return reach_path(smtpd, named, ours);
    if (!span_take(&named, "inet:"))
        return SMTPD_ELSEWHERE;
    if (endpoint_parse(&address, named, 0))
        return milters_socket_reaches(&address, ours) ? SMTPD_REACHES : SMTPD_ELSEWHERE;
    if (!span_is_nocase(span_cut(&named, ':'), "localhost") || !endpoint_parse_port(named, &port))
        return SMTPD_ELSEWHERE;
    for (size_t i = 0; i < COUNT_OF(loopbacks); i++)
        if (endpoint_from_host(&address, span_of(loopbacks[i]), port) &&
            milters_socket_reaches(&address, ours))
            return SMTPD_REACHES;
    return SMTPD_ELSEWHERE;
}

void smtpd_examine_proxy_filter(const struct smtpd *smtpd, const char *effect)
{
    const char *const name = "smtpd_proxy_filter";
    if (smtpd_value(smtpd, name).len > 0)
        doctor_report(smtpd->doctor, SEVERITY_WARNING, "proxy-filter",
                      DOCTOR_TEXT(smtpd->doctor, "With %s in %s, %s.", name,
                                  smtpd_source_of(smtpd, name), effect),
                      smtpd_cure(smtpd,
                                 "Run that filter as a milter or a content_filter, and then:", name,
                                 ""));
}
