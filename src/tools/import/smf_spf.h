/*
 * Private to import/: turns the options of smf-spf into settings and rules. Ownership, failure and
 * thread safety are as importer.h states.
 */
#ifndef SPFGATE_TOOLS_IMPORT_SMF_SPF_H
#define SPFGATE_TOOLS_IMPORT_SMF_SPF_H

#include "tools/import/importer.h"

void import_smf_spf(struct importer *importer);

#endif
