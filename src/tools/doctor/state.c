#include "tools/doctor/state.h"

#include "lib/util/system.h"
#include "tools/common/shell.h"

#include <errno.h>
#include <grp.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

enum { MIN_MESSAGES_FOR_NAT = 3, METRICS_MAX_AGE_SECONDS = 60 };

static void examine_dry_run(struct doctor *doctor)
{
    if (!doctor->is_dry_run)
        return;
    if (json_is_false(json_object_get(doctor->status, "dry_run"))) {
        doctor_report(doctor, SEVERITY_WARNING, "dry-run",
                      "spfgate.conf sets dry_run, but the daemon has not reloaded that file, and "
                      "still enforces your policy.",
                      doctor_with_reload(doctor, "Reload to start the dry run. To go on enforcing, "
                                                 "set dry_run to false instead."));
        return;
    }
    const char *cure =
        doctor->config->dry_run
            ? "When spfgate report shows that no wanted mail would be lost, change this line in "
              "spfgate.conf, and reload.\ndry_run = false;"
            : "spfgate.conf does not ask for it. Reload the daemon. If it was started with "
              "--dry-run, start it without that option.";
    doctor_report(doctor, SEVERITY_WARNING, "dry-run",
                  "The dry run is on (dry_run), so no mail is refused, tagged or held yet.",
                  doctor_with_reload(doctor, cure));
}

static json_int_t count_of_clients(const json_t *status, const char *kind)
{
    return json_integer_value(json_object_get(json_object_get(status, "clients"), kind));
}

static void examine_clients(struct doctor *doctor)
{
    const json_int_t from_private = count_of_clients(doctor->status, "private");
    const json_int_t all = from_private + count_of_clients(doctor->status, "public");
    if (from_private < MIN_MESSAGES_FOR_NAT || 2 * from_private <= all)
        return;
    doctor_report(
        doctor, SEVERITY_WARNING, "private-clients",
        DOCTOR_TEXT(doctor,
                    "%lld of %lld messages came from private addresses. NAT or a proxy "
                    "probably hides the real clients, and SPF cannot work without them.",
                    (long long)from_private, (long long)all),
        doctor_with_reload(
            doctor,
            "Let the MTA see the real addresses (host networking, the proxy protocol or XCLIENT), "
            "or list a mail gateway in relay.networks. Do not skip that address, which would "
            "exempt "
            "everyone. Until then, set this in spfgate.conf, and reload spfgate.\n"
            "private_clients = \"defer\";"));
}

static const char *group_word(struct doctor *doctor, gid_t gid)
{
    char storage[4096];
    struct group group;
    struct group *found = NULL;
    if (getgrgid_r(gid, &group, storage, sizeof storage, &found) != 0 || found == NULL)
        return DOCTOR_TEXT(doctor, "%lu", (unsigned long)gid);
    return shell_word(&doctor->arena, arena_copy(&doctor->arena, span_of(group.gr_name)));
}

/*
 * Only a collector's own directory is opened to the daemon's group, and only if no other group
 * writes there. The sticky bit protects the other files in it.
 */
static const char *cure_of_metrics(struct doctor *doctor)
{
    const struct config *config = doctor->config;
    const struct span path =
        arena_copy(&doctor->arena, system_directory_of(span_of(config->metrics_file)));
    const struct span name = system_file_name_of(path);
    struct stat directory;
    struct stat control; /* Its group is the daemon's. */
    const bool is_collectors = span_starts(name, "node-exporter") || span_starts(name, "textfile");
    const bool has_writers = stat(path.ptr, &directory) == 0 && (directory.st_mode & S_IWGRP) != 0;
    if (!is_collectors || has_writers || stat(config->control_socket, &control) != 0)
        return "Let the daemon's user create files in that directory, and restart spfgate. Under "
               "systemd, spfgate config check names the drop-in that the directory may need.";
    return DOCTOR_TEXT(doctor,
                       "Let the daemon's group add files there, and restart spfgate.\n"
                       "install -d -g %s -m 1775 -- %s\n" DOCTOR_RESTART,
                       group_word(doctor, control.st_gid), shell_word(&doctor->arena, path));
}

static void examine_metrics(struct doctor *doctor)
{
    const char *path = doctor->config->metrics_file;
    const char *error = json_string_value(json_object_get(doctor->status, "metrics_error"));
    struct stat file;
    if (error != NULL)
        doctor_report(doctor, SEVERITY_WARNING, "metrics-file",
                      DOCTOR_TEXT(doctor, "The daemon %s.", error), cure_of_metrics(doctor));
    else if (path[0] != '\0' && (doctor->milter == SOCKET_OURS || doctor->policy == SOCKET_OURS) &&
             (stat(path, &file) != 0 || time(NULL) - file.st_mtime > METRICS_MAX_AGE_SECONDS))
        doctor_report(doctor, SEVERITY_WARNING, "metrics-file",
                      DOCTOR_TEXT(doctor, "The metrics_file %s is missing or old.", path),
                      "Reload the daemon if the setting is new. Otherwise its log says why it "
                      "cannot write the file.");
}

/* Without /proc, this program's own file is unknown, and nothing is reported. */
static void examine_program(struct doctor *doctor)
{
    char own_file[PATH_MAX];
    if (realpath("/proc/self/exe", own_file) == NULL)
        return;
    const char *daemon =
        DOCTOR_TEXT(doctor, "%.*s/spfgated", SPAN_ARG(system_directory_of(span_of(own_file))));
    if (access(daemon, X_OK) != 0)
        doctor_report(
            doctor, SEVERITY_WARNING, "daemon",
            DOCTOR_TEXT(doctor, "spfgate serve cannot run %s: %s.", daemon, ERROR_TEXT(errno)),
            "Install spfgated beside spfgate.");
}

void doctor_examine_state(struct doctor *doctor)
{
    examine_program(doctor);
    examine_dry_run(doctor);
    examine_metrics(doctor);
    examine_clients(doctor);
}
