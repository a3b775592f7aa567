/*
 * Private to config/: has libconfig parse a configuration. This is the one home of the workarounds
 * for it. A guard passes the text on token by token, and lines keep their numbers.
 *
 * It refuses what libconfig would misread in silence:
 *  - an unclosed comment or a stray quote, which drop the rest of the file;
 *  - adjacent strings, which are joined, and \x00, which is dropped or ends a string;
 *  - a leading zero, which means octal in some versions, and integers that wrap around;
 *  - @include, which for a directory calls exit().
 *
 * It evens out what libconfig would refuse without need: no-break spaces, a final comment, spare
 * commas and semicolons, groups in square brackets, and escapes that only some versions keep.
 *
 * If libconfig then refuses the text, diagnose.h finds the cause. Nothing here keeps state.
 */
#ifndef SPFGATE_CONFIG_SYNTAX_SYNTAX_H
#define SPFGATE_CONFIG_SYNTAX_SYNTAX_H

#include "lib/config/report.h"

#include <libconfig.h>

/*
 * `text` is as textfile.h gives it. Returns whether `tree` can be read; a value with a mistake that
 * was reported is left out of it. The tree needs config_destroy() either way.
 */
bool config_syntax_parse(struct span text, config_t *tree, struct config_report *report);

/* The quoted string that `name` is first set to, whatever is wrong elsewhere; or empty. */
struct span config_syntax_find_string(struct span text, const char *name);

#endif
