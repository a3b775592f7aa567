/*
 * Loads what a command works with: the configuration, the files and records that its options name,
 * and a running engine. A context owns all of these until context_close().
 *
 * context_open() and context_close() are for the main thread only. Any thread may start a DNS
 * session of its own on an open context.
 */
#ifndef SPFGATE_TOOLS_COMMON_CONTEXT_H
#define SPFGATE_TOOLS_COMMON_CONTEXT_H

#include "lib/command/files.h"
#include "lib/dns/session.h"
#include "lib/message/engine.h"
#include "tools/common/options.h"

/* What the commands that evaluate SPF work with. */
struct context {
    const struct config *config;
    struct dns_zone *zone;
    struct engine engine;
    bool has_record;
    bool has_long_string;
    struct strbuf record; /* The TXT records of --record, as input_record() gives them. */
};

/*
 * Prints its own errors, and returns an exit status. Call context_close() whatever the status is.
 * `domain` is passed to dns_zone_load() for the file of --zone.
 */
int context_open(struct context *context, const struct arguments *arguments, struct span domain);
void context_close(struct context *context);
/*
 * Starts a DNS session. If --record was given, the session finds that record at `domain`. Fails if
 * memory runs out.
 */
bool context_session(const struct context *context, struct span domain,
                     struct dns_session *session);
/*
 * Makes `records` the only TXT records that the session finds at `domain`, and hides any record of
 * type SPF there. `records` is framed as lib/dns/answer.h describes. Fails if memory runs out.
 */
bool context_preset_record(struct dns_session *session, struct span domain, struct span records);

#endif
