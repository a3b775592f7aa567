/*
 * Builds the commands that the domain tools tell a person to run next. Each command repeats the
 * options of the present run that it takes, so that it reads the same policy from the same source.
 * Each is one line of printable ASCII for a POSIX shell.
 *
 * The text is stored in the caller's arena, which also records whether memory ran out. Any thread
 * may build a command. Only the main thread may print one.
 */
#ifndef SPFGATE_TOOLS_DOMAIN_COMMANDLINE_H
#define SPFGATE_TOOLS_DOMAIN_COMMANDLINE_H

#include "lib/util/arena.h"
#include "tools/common/options.h"

const char *commandline_audit(struct arena *arena, const struct arguments *arguments,
                              struct span domain);
const char *commandline_flatten(struct arena *arena, const struct arguments *arguments,
                                struct span domain);
const char *commandline_flatten_minimal(struct arena *arena, const struct arguments *arguments,
                                        struct span domain);
/*
 * Returns flatten --compare for the source `record`. The command works in a crontab as well as in a
 * shell. It names the program and all files by absolute paths, since cron has its own PATH and
 * working directory.
 */
const char *commandline_compare(struct arena *arena, const struct arguments *arguments,
                                struct span domain, struct span record);

/* Prints the command on stderr, on a line of its own. */
void commandline_print(const char *command);

#endif
