/*
 * Quotes text for a command that a person will paste into a POSIX shell. Every word that a tool
 * puts into a printed command goes through here. The functions keep no state, so they are safe from
 * any thread.
 */
#ifndef SPFGATE_TOOLS_COMMON_SHELL_H
#define SPFGATE_TOOLS_COMMON_SHELL_H

#include "lib/util/arena.h"

/*
 * Returns printable ASCII that a shell reads as the one word `text`. A shell cannot pass a NUL, so
 * that byte becomes a question mark. The result is in `arena`, which records a lack of memory.
 */
const char *shell_word(struct arena *arena, struct span text);

#endif
