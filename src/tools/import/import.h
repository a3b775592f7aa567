/*
 * Turns the configuration of policyd-spf, pyspf-milter or smf-spf into a configuration for spfgate.
 * An option that the file leaves out gets the default of the old program. An option that has no
 * equivalent becomes a comment and a warning, so the result always loads. The caller owns the
 * output and the report. Any thread may call this module.
 */
#ifndef SPFGATE_TOOLS_IMPORT_IMPORT_H
#define SPFGATE_TOOLS_IMPORT_IMPORT_H

#include "lib/config/report.h"

/*
 * `text` must have been decoded by lib/util/textfile.h. The caller starts `report` with its `file`
 * set, and frees it. If the text is not a file of one of the three programs, or if memory runs out,
 * this adds an error to the report and returns false.
 */
bool import_convert(struct span text, struct strbuf *out, struct config_report *report);

#endif
