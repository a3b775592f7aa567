/*
 * What commands load from their arguments. Each function prints its own errors and returns an
 * exit status. For the main thread only.
 */
#ifndef SPFGATE_CLI_CONTEXT_H
#define SPFGATE_CLI_CONTEXT_H

#include "cli/command.h"
#include "dns/session.h"
#include "filter/engine.h"

void context_print_report(const struct config_report *report);
/* Prints the report after errors, and with `warn` after warnings too. The caller frees it. */
int context_load_config(const struct config_source *source, bool warn, struct config_report *report,
                        const struct config **config);
/* Gives NULL without --zone. `domain` is as for dns_zone_load(), here and below. */
int context_load_zone(const struct arguments *arguments, struct span domain,
                      struct dns_zone **zone);

/* All that `check` and `audit` work with. */
struct context {
    const struct config *config;
    struct dns_zone *zone;
    struct engine engine;
    bool has_record;
    bool has_long_string;
    struct strbuf record; /* of --record, as input_record() gives it */
};

/* It needs context_close() whatever the status. */
int context_open(struct context *context, const struct arguments *arguments, struct span domain);
void context_close(struct context *context);
/* Starts a session in which --record, if given, is what `domain` publishes. Safe from any thread.
 */
bool context_session(const struct context *context, struct span domain,
                     struct dns_session *session);
/* Makes those TXT records, framed as in dns/answer.h, all that the session finds at `domain`. */
bool context_preset_record(struct dns_session *session, struct span domain, struct span records);

#endif
