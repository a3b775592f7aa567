/*
 * The commands of spfgate. Each is defined in a file named *_command.c, in the folder of its tool.
 */
#ifndef SPFGATE_TOOLS_COMMANDS_H
#define SPFGATE_TOOLS_COMMANDS_H

#include "tools/common/options.h"

extern const struct command check_command, report_command, replay_command, audit_command,
    addresses_command, flatten_command, config_command, doctor_command, status_command,
    flush_command, reload_command;

#endif
