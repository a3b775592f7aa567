/*
 * Private to config/: has libconfig parse a configuration. All workarounds for libconfig are here.
 * A rewriter copies the text token by token before libconfig sees it. Every line keeps its number.
 *
 * The rewriter refuses text that libconfig would silently misread:
 *  - An unclosed comment or a stray quote makes libconfig drop the rest of the file.
 *  - Adjacent strings are joined.
 *  - The escape \x00 is dropped, or ends the string.
 *  - A leading zero means octal in some versions.
 *  - A large integer wraps around.
 *  - An @include of a directory makes libconfig call exit().
 *
 * The rewriter repairs text that libconfig would needlessly refuse: no-break spaces, a final
 * comment, spare commas and semicolons, and groups in square brackets. It also rewrites the escapes
 * that only some versions keep.
 *
 * libconfig crashes or exits if an allocation fails. It is therefore called only after a trial
 * allocation has shown that there is room for it.
 *
 * If libconfig still refuses the text, diagnose.h finds the cause. Mistakes go into the report. The
 * caller owns the tree. Nothing here keeps state, so any thread may call it.
 */
#ifndef SPFGATE_CONFIG_SYNTAX_SYNTAX_H
#define SPFGATE_CONFIG_SYNTAX_SYNTAX_H

#include "lib/config/report.h"

#include <libconfig.h>

/*
 * `text` must have been decoded by lib/util/textfile.h. Returns whether `tree` can be read. A value
 * whose mistake was reported is left out of the tree. The caller must call config_destroy() on the
 * tree, even after a failure.
 */
bool config_syntax_parse(struct span text, config_t *tree, struct config_report *report);

/*
 * Returns the first string that `name` is set to, with its quotes, even if the text has mistakes
 * elsewhere. Returns an empty span if there is no such string.
 */
struct span config_syntax_find_string(struct span text, const char *name);

#endif
