/*
 * Rewrites a configuration into text that libconfig cannot misread, and reports what it would have
 * misread in silence or called only "syntax error". This is the one home of those workarounds:
 *
 *  - an unclosed comment or quote drops the rest of the file, and adjacent strings are joined;
 *  - large integers wrap around, and a leading zero means octal in some versions;
 *  - @include of a directory calls exit();
 *  - \x00 is dropped or ends a string; a trailing comma or final comment fails in version 1.5;
 *  - a repeated name, a mixed array or an unquoted word ends the parse, hiding later mistakes;
 *  - the last string of a list is given the line of the bracket after it.
 *
 * Lines keep their numbers. Nothing here keeps state.
 */
#ifndef SPFGATE_CONFIG_PRESCAN_H
#define SPFGATE_CONFIG_PRESCAN_H

#include "config/report.h"

enum {
    CONFIG_MAX_DEPTH = 16,
    CONFIG_MAX_GROUP = 256, /* libconfig needs quadratic time for the names of a group */

    /* Each name gets this mark and a number, so that none repeats. */
    PRESCAN_NAME_MARK = '*',
    /* First bytes of the strings that stand in for an unquoted word and for a reported mistake. */
    PRESCAN_BARE = 1,
    PRESCAN_REPORTED = 2,
};

/* `text` is as textfile.h gives it. Whatever the mistakes, `out` is well-formed. */
void config_prescan(struct span text, struct strbuf *out, struct config_report *report);

#endif
