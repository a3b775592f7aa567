/*
 * Checks the settings for milters in sendmail.cf, listener by listener, and holds a test session
 * with each listener that takes outside mail. Findings go to the doctor. The check fails only if
 * the file cannot be read. For the main thread only.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_SENDMAIL_H
#define SPFGATE_TOOLS_DOCTOR_SENDMAIL_H

#include "tools/doctor/doctor.h"

/* A failure adds its cause to `error`. */
bool doctor_examine_sendmail(struct doctor *doctor, const char *path, struct strbuf *error);

#endif
