/*
 * Writes the narrowest rule that lets the wanted mail of a source through. The rule names the
 * source by its addresses or its confirmed names, which a sender cannot choose. The rule also names
 * the recipients or the senders that were seen, so that a wrong guess admits little.
 *
 * The results are in the caller's arena, which records a lack of memory. Nothing here keeps state,
 * so any thread may call it.
 */
#ifndef SPFGATE_TOOLS_LOG_SUGGESTION_H
#define SPFGATE_TOOLS_LOG_SUGGESTION_H

#include "tools/log/judgement.h"

struct suggestion {
    const char *rule;  /* The rule in the configuration's syntax. It has several lines. */
    uint64_t messages; /* How many of the source's messages the rule would have let through. */
};

/* `kind` must be a wanted kind. `rule` is NULL if the evidence has nothing that a rule can name. */
struct suggestion suggestion_for(struct arena *arena, const struct evidence *evidence,
                                 enum source_kind kind, const char *rule_name);

#endif
