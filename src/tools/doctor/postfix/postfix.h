/*
 * Checks what Postfix's settings mean for spfgate, service by service, and holds a test session
 * with each service that takes outside mail. Findings go to the doctor. The check fails only if
 * postconf cannot give the settings. For the main thread only.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_POSTFIX_POSTFIX_H
#define SPFGATE_TOOLS_DOCTOR_POSTFIX_POSTFIX_H

#include "tools/doctor/doctor.h"

/* `directory` may be NULL for Postfix's default. A failure adds its cause to `error`. */
bool doctor_examine_postfix(struct doctor *doctor, const char *directory, struct strbuf *error);

#endif
