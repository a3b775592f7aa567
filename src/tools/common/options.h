/*
 * The table of the tools' options. An option means the same to each command that takes it. The
 * table is constant, so any thread may read it.
 */
#ifndef SPFGATE_TOOLS_COMMON_OPTIONS_H
#define SPFGATE_TOOLS_COMMON_OPTIONS_H

#include "lib/command/command.h"

enum option_id {
    OPTION_HELO,
    OPTION_RCPT,
    OPTION_CLIENT_NAME,
    OPTION_AUTHENTICATED,
    OPTION_MACRO,
    OPTION_MESSAGE,
    OPTION_POSTFIX,
    OPTION_SENDMAIL,
    OPTION_SINCE,
    OPTION_TOP,
    OPTION_FORMAT,
    OPTION_FORCE,
    OPTION_FULL,
    OPTION_MINIMAL,
    OPTION_KEEP,
    OPTION_COMPARE,
    OPTION_TRACE,
    OPTION_JSON,
    OPTION_PROMETHEUS,
    OPTION_RECORD,
    OPTION_NAMESERVER,
    OPTION_ZONE,
    OPTION_CONFIG,
    OPTION_COUNT,
};

/* Gives an option's bit for the `options` field of a struct command. */
#define TAKES(option) (1U << (OPTION_##option))

extern const struct option_spec tool_options[COMMAND_MAX_OPTIONS];

#endif
