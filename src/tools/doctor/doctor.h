/*
 * Finds what is wrong with an installation: the daemon, its resolvers, and the MTA's settings. It
 * changes nothing. For the main thread only.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_DOCTOR_H
#define SPFGATE_TOOLS_DOCTOR_DOCTOR_H

#include "lib/config/config.h"
#include "tools/common/findings.h"

struct doctor {
    const struct config *config; /* start zeroed, and set this */

    struct arena arena; /* holds all the text; the caller frees it, and checks whether it failed */
    struct finding *findings;
    size_t count;
    struct span *sound; /* a sentence for each thing that works */
    size_t sound_count;
};

/* Text in the doctor's arena. */
#define DOCTOR_TEXT(doctor, ...) arena_printf(&(doctor)->arena, __VA_ARGS__)

/* A finding that is made twice counts once, at the graver severity. */
void doctor_find(struct doctor *doctor, enum severity severity, const char *code,
                 const char *message, const char *cure);
void doctor_approve(struct doctor *doctor, const char *sentence);
/* Where a client on this host connects to a socket that may listen on every address. */
struct endpoint doctor_reachable_address(const struct endpoint *listening);

#endif
