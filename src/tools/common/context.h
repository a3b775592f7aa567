/*
 * What commands load from their arguments. Each function prints its own errors and returns an
 * exit status. For the main thread only.
 */
#ifndef SPFGATE_TOOLS_COMMON_CONTEXT_H
#define SPFGATE_TOOLS_COMMON_CONTEXT_H

#include "lib/command/files.h"
#include "lib/dns/session.h"
#include "lib/message/engine.h"
#include "tools/common/options.h"

/* All that `check` and `audit` work with. */
struct context {
    const struct config *config;
    struct dns_zone *zone;
    struct engine engine;
    bool has_record;
    bool has_long_string;
    struct strbuf record; /* of --record, as input_record() gives it */
};

/* `domain` is as for dns_zone_load(). Call context_close() whatever the status. */
int context_open(struct context *context, const struct arguments *arguments, struct span domain);
void context_close(struct context *context);
/* Starts a session in which --record, if given, is what `domain` publishes. Safe from any thread.
 */
bool context_session(const struct context *context, struct span domain,
                     struct dns_session *session);
/* Makes those TXT records, framed as in lib/dns/answer.h, all that the session finds at `domain`.
 */
bool context_preset_record(struct dns_session *session, struct span domain, struct span records);

#endif
