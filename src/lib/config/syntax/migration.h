/*
 * The options of spf-engine, smf-spf and spf-milter, for those who bring their old file along.
 * Nothing here keeps state.
 */
#ifndef SPFGATE_CONFIG_SYNTAX_MIGRATION_H
#define SPFGATE_CONFIG_SYNTAX_MIGRATION_H

#include "lib/util/span.h"

#define CONFIG_MIGRATION_CAUSE "unknown setting, an option of another milter"

/* What to write in place of another milter's option; NULL if `name` is no such option. */
const char *config_migration_advice(struct span name);

#endif
