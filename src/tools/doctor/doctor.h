/*
 * Collects what is wrong with an installation: the daemon, its resolvers, and the MTA's settings.
 * The doctor changes nothing.
 *
 * The doctor borrows the configuration, and keeps its text in its arena. The caller checks whether
 * the arena has failed, and then calls doctor_free(). For the main thread only.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_DOCTOR_H
#define SPFGATE_TOOLS_DOCTOR_DOCTOR_H

#include "lib/config/config.h"
#include "tools/common/findings.h"
#include "tools/doctor/listeners.h"

/* What doctor has found at one of the configured sockets. */
enum socket_state {
    SOCKET_UNUSED,
    SOCKET_OURS,
    SOCKET_IN_DOUBT, /* Nothing answers, or nothing shows that spfgate is what answers. */
    SOCKET_TAKEN,    /* Another program has it. */
};

struct sentences {
    struct span *items;
    size_t count;
};

struct doctor {
    /* Start with a zeroed doctor, and set these two fields. */
    const struct config *config;
    const char *config_path; /* As given on the command line, or NULL. */

    /* doctor_examine_daemon() sets these. */
    struct listeners listeners;
    enum socket_state milter;
    enum socket_state policy;
    json_t *status;  /* The daemon's status, or NULL if the control socket did not give it. */
    bool is_dry_run; /* It is on in the daemon, or will be after the next reload. */

    struct arena arena; /* The memory for the findings and their text. */
    struct finding *findings;
    size_t count;
    struct sentences seen;  /* What doctor has seen working. */
    struct sentences notes; /* What is no fault, but has only been read or is worth knowing. */
    const char *last_check; /* If not NULL, the last note says when mail was last checked. */
};

/* Formats text into the doctor's arena. */
#define DOCTOR_TEXT(doctor, ...) arena_printf(&(doctor)->arena, __VA_ARGS__)

/* A changed socket takes effect only at a restart. */
#define DOCTOR_RESTART "systemctl reset-failed spfgate; systemctl restart spfgate"

void doctor_free(struct doctor *doctor);

/* Adds a finding. A message and cure that are reported twice count once, with the higher severity.
 */
void doctor_report(struct doctor *doctor, enum severity severity, const char *code,
                   const char *message, const char *cure);
/* These two add a sentence, unless it is there already. */
void doctor_report_seen(struct doctor *doctor, const char *sentence);
void doctor_note(struct doctor *doctor, const char *sentence);

/* Returns `text` with one more line, which is the command that reloads the daemon. */
const char *doctor_with_reload(struct doctor *doctor, const char *text);
/* Returns the line for spfgate.conf that sets `setting` to `address`. */
const char *doctor_socket_line(struct doctor *doctor, const struct endpoint *setting,
                               const struct endpoint *address);
/* Returns a loopback address whose port nothing listens on. It tries `first` and those after it. */
struct endpoint doctor_free_address(const struct doctor *doctor, uint16_t first);

#endif
