/*
 * Private to import/: what the options of policyd-spf and pyspf-milter mean. Both programs are
 * spf-engine, and share most options.
 */
#ifndef SPFGATE_TOOLS_IMPORT_SPF_ENGINE_H
#define SPFGATE_TOOLS_IMPORT_SPF_ENGINE_H

#include "tools/import/importer.h"

void import_spf_engine(struct importer *importer, bool is_milter);

#endif
