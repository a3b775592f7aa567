/*
 * Loads the files that a command line names. Each load function prints its own errors, and returns
 * an exit status. The caller owns the configuration or zone that it gets. Only the main thread may
 * call these functions.
 */
#ifndef SPFGATE_COMMAND_FILES_H
#define SPFGATE_COMMAND_FILES_H

#include "lib/config/load.h"
#include "lib/dns/zone/zone.h"

void command_print_report(const struct config_report *report);
/* Prints the report if it has errors, or if `warn` is set. The caller frees the report. */
int command_load_config(const struct config_source *source, bool warn, struct config_report *report,
                        const struct config **config);
/* If `path` is NULL, `*zone` is set to NULL. `domain` is passed on to dns_zone_load(). */
int command_load_zone(const char *path, struct span domain, struct dns_zone **zone);

#endif
