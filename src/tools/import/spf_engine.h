/*
 * Private to import/: turns the options of policyd-spf and pyspf-milter into settings and rules.
 * Both programs are part of spf-engine, and share most options. Ownership, failure and thread
 * safety are as importer.h states.
 */
#ifndef SPFGATE_TOOLS_IMPORT_SPF_ENGINE_H
#define SPFGATE_TOOLS_IMPORT_SPF_ENGINE_H

#include "tools/import/importer.h"

void import_spf_engine(struct importer *importer, bool is_milter);

#endif
