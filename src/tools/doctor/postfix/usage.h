/*
 * Private to tools/doctor: what a service's settings make of one of our two front ends.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_POSTFIX_USAGE_H
#define SPFGATE_TOOLS_DOCTOR_POSTFIX_USAGE_H

#include "tools/doctor/probe.h"

enum usage_kind {
    USAGE_NONE,   /* No outside mail gets to an entry that names the front end. */
    USAGE_BROKEN, /* An entry names it, but cannot work. A finding says why. */
    USAGE_WORKS,
};

struct usage {
    enum usage_kind kind;
    /* For USAGE_WORKS, these two are as in struct probe_expectation. */
    enum probe_progress asked_by;
    const char *excuse;
};

#endif
