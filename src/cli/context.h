/*
 * What commands load from their arguments. Each function prints its own errors and returns an
 * exit status. For the main thread only.
 */
#ifndef SPFGATE_CLI_CONTEXT_H
#define SPFGATE_CLI_CONTEXT_H

#include "cli/command.h"
#include "dns/session.h"
#include "filter/engine.h"

/* Prints the report after errors, and with `warn` after warnings too. The caller frees it. */
int setup_config(const struct config_source *source, bool warn, struct config_report *report,
                 const struct config **config);
/* Gives NULL without --zone. */
int setup_zone(const struct arguments *arguments, struct dns_zone **zone);

/* All that `check` and `audit` work with. */
struct workbench {
    const struct config *config;
    struct dns_zone *zone;
    struct engine engine;
    bool has_record;
    struct strbuf record; /* of --record, as paste_record() gives it */
};

/* It needs workbench_close() whatever the status. */
int workbench_open(struct workbench *bench, const struct arguments *arguments);
void workbench_close(struct workbench *bench);
/* Starts a session in which --record, if given, is what `domain` publishes. Safe from any thread.
 */
bool workbench_session(const struct workbench *bench, struct span domain,
                       struct dns_session *session);

#endif
