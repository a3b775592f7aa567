/*
 * Checks whether a configuration can run under the installed spfgate.service and its drop-ins. The
 * configuration is borrowed, and the warnings belong to the report. A file that cannot be read
 * counts as absent. One thread at a time may use the report.
 */
#ifndef SPFGATE_TOOLS_ADMIN_UNIT_H
#define SPFGATE_TOOLS_ADMIN_UNIT_H

#include "lib/config/config.h"

/*
 * Adds a warning for each setting that cannot work under the unit. The warning gives the drop-in
 * that cures the problem. If the unit is not installed, no warning is added.
 */
void unit_check_config(const struct config *config, struct config_report *report);

#endif
