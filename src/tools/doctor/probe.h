/*
 * A test session with this host's own MTA. The probe greets, gives a sender and a recipient, and
 * quits before DATA. It then asks the daemon whether the MTA has shown it that sender.
 *
 * The probe connects only to a socket that the MTA's main process listens on. Text is in the
 * doctor's arena. For the main thread only.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_PROBE_H
#define SPFGATE_TOOLS_DOCTOR_PROBE_H

#include "tools/doctor/doctor.h"

struct probe_target {
    const char *mta;    /* "Postfix" or "Sendmail". */
    pid_t process;      /* The MTA's main process, or 0 if it is not seen to run. */
    struct span host;   /* As the MTA's settings give it. It may be empty, or a name. */
    struct span port;   /* A number, or a name from /etc/services. */
    struct span domain; /* A domain that the MTA takes mail for. If empty, its own name is tried. */
};

/* How far the test session came. */
enum probe_progress { PROBE_NOT_MADE, PROBE_STARTED, PROBE_SENDER_TAKEN, PROBE_RECIPIENT_TAKEN };

struct probe {
    enum probe_progress progress;
    bool has_reached_us;
    const char *address;
    /* A clause that says why there was no session, or why it ended early. Otherwise NULL. */
    const char *obstacle;
    bool was_cut_off;       /* The MTA hung up, or did not reply in time. */
    bool met_broken_filter; /* The MTA's reply is the one that it gives while a filter is down. */
};

/* Returns the process that the pid file names, or 0 if the file is unreadable or stale. */
pid_t probe_find_process(const char *pid_file);
struct probe probe_run(struct doctor *doctor, const struct probe_target *target);

/* What the MTA's settings lead doctor to expect of a probe. */
struct probe_expectation {
    const char *mta;
    const char *service;          /* Words such as "the service smtp/inet". */
    enum probe_progress asked_by; /* By this point the MTA should have asked the daemon. */
    const char *excuse; /* A clause that says why it may not ask about a probe, or NULL. */
    const char *reload; /* The command that puts the MTA's settings in force. */
};

/*
 * Says what the probe has shown of a service whose settings name spfgate. Returns false if that is
 * an error.
 */
bool probe_report(struct doctor *doctor, const struct probe *probe,
                  const struct probe_expectation *expectation);

#endif
