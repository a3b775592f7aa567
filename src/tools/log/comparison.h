/*
 * What the log says of a message, against what a configuration makes of it now. Nothing here keeps
 * state.
 */
#ifndef SPFGATE_TOOLS_LOG_COMPARISON_H
#define SPFGATE_TOOLS_LOG_COMPARISON_H

#include "tools/check/simulation.h"
#include "tools/common/logreader/logline.h"

/* What the log may lack. */
enum missing_fact {
    MISSING_NOTHING,
    MISSING_MACRO,
    MISSING_RECIPIENT,
    MISSING_CLIENT_NAME,
    MISSING_LOGIN,
    MISSING_RECEIVED,
    MISSING_ENVELOPE,
    MISSING_VERDICT,
    MISSING_COUNT,
};

extern const char *const missing_fact_names[MISSING_COUNT];

/* Why no comparison can be trusted, since the verdict then rested on what the log lacks. */
enum missing_fact comparison_missing_fact(const struct log_entry *entry,
                                          const struct simulation *now);
/* Whether the different action comes of DNS, then or now, rather than of the configuration. */
bool comparison_blames_dns(const struct log_entry *entry, const struct simulation *now);

#endif
