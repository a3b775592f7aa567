/*
 * Whether a configuration can run under spfgate.service, as that is installed with its drop-ins.
 */
#ifndef SPFGATE_TOOLS_ADMIN_UNIT_H
#define SPFGATE_TOOLS_ADMIN_UNIT_H

#include "lib/config/config.h"

/* Adds a warning, with the drop-in that cures it, for each setting that cannot. Without the unit it
 * adds none. */
void config_check_against_unit(const struct config *config, struct config_report *report);

#endif
