/*
 * Private to import/: what the options of smf-spf mean.
 */
#ifndef SPFGATE_TOOLS_IMPORT_SMF_SPF_H
#define SPFGATE_TOOLS_IMPORT_SMF_SPF_H

#include "tools/import/importer.h"

void import_smf_spf(struct importer *importer);

#endif
