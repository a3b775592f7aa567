/*
 * Advice on the options of spf-engine, smf-spf and spf-milter, for users who bring their old file
 * along. `config check` and `config import` both go by this table. The advice is constant text.
 * Nothing here fails or keeps state, so any thread may call it.
 */
#ifndef SPFGATE_CONFIG_SYNTAX_MIGRATION_H
#define SPFGATE_CONFIG_SYNTAX_MIGRATION_H

#include "lib/util/span.h"

#define CONFIG_MIGRATION_CAUSE "unknown setting, an option of another SPF checker"

/*
 * Returns why an option has no equal here, or NULL if it has one. `config import` leaves such an
 * option out, and gives this reason. It is also the option's advice.
 */
const char *config_migration_why_left_out(struct span name);
/* Returns what to write instead of another SPF checker's option, or NULL if `name` is no such
 * option. */
const char *config_migration_advice(struct span name);

#endif
