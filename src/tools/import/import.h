/*
 * Turns the configuration of policyd-spf, pyspf-milter or smf-spf into ours, with that program's
 * defaults. What has no equal becomes a comment and a warning, so the result always loads.
 * Safe from any thread.
 */
#ifndef SPFGATE_TOOLS_IMPORT_IMPORT_H
#define SPFGATE_TOOLS_IMPORT_IMPORT_H

#include "lib/config/report.h"

/*
 * `text` is as textfile.h gives it. The caller starts `report` with its `file` set, and frees it.
 * Fails, with an error in the report, if the text is none of those files.
 */
bool config_import(struct span text, struct strbuf *out, struct config_report *report);

#endif
