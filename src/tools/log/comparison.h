/*
 * Compares what the log says about a message with what a configuration does to the message now. The
 * functions only read their arguments, and cannot fail. Nothing here keeps state, so any thread may
 * call it.
 */
#ifndef SPFGATE_TOOLS_LOG_COMPARISON_H
#define SPFGATE_TOOLS_LOG_COMPARISON_H

#include "tools/check/simulation.h"
#include "tools/common/logreader/logline.h"

/* The facts that the log may lack. */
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

/*
 * Returns a fact that the verdict depends on and that the log lacks. The comparison can be trusted
 * only if the result is MISSING_NOTHING.
 */
enum missing_fact comparison_missing_fact(const struct log_entry *entry,
                                          const struct simulation *now);
/*
 * Returns whether DNS, rather than the configuration, is why the action differs. The cause may be
 * the state of DNS when the line was logged, or its state now.
 */
bool comparison_is_caused_by_dns(const struct log_entry *entry, const struct simulation *now);

#endif
