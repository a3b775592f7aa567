/*
 * Collects what is wrong with an installation: the daemon, its resolvers, and the MTA's settings.
 * The doctor changes nothing.
 *
 * The doctor borrows the configuration, and keeps its text in its arena. The caller checks whether
 * the arena has failed, and frees it. For the main thread only.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_DOCTOR_H
#define SPFGATE_TOOLS_DOCTOR_DOCTOR_H

#include "lib/config/config.h"
#include "tools/common/findings.h"

struct doctor {
    const struct config *config; /* Start with a zeroed doctor, and set this field. */

    struct arena arena; /* The memory for the findings and their text. */
    struct finding *findings;
    size_t count;
    struct span *working; /* A sentence for each thing that works. */
    size_t working_count;
};

/* Formats text into the doctor's arena. */
#define DOCTOR_TEXT(doctor, ...) arena_printf(&(doctor)->arena, __VA_ARGS__)

/* Adds a finding. A message that is reported twice counts once, with the higher severity. */
void doctor_report(struct doctor *doctor, enum severity severity, const char *code,
                   const char *message, const char *cure);
void doctor_report_working(struct doctor *doctor, const char *sentence);
/*
 * Returns the address by which a client on this host reaches a listening socket. If the socket
 * listens on every address, the result is the loopback address.
 */
struct endpoint doctor_reachable_address(const struct endpoint *listening);

#endif
