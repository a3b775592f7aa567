/*
 * Shows the changes that a replay has found, for a person or as JSON. The arguments are borrowed,
 * and write errors are not reported. Only one thread at a time may print.
 */
#ifndef SPFGATE_TOOLS_LOG_REPLAYVIEW_H
#define SPFGATE_TOOLS_LOG_REPLAYVIEW_H

#include "tools/log/changes.h"

/* `rows` is the most clients that are shown for each kind of change. */
void replayview_print(const struct replay_tally *tally, const struct config *config, size_t rows);
/* Returns a new reference to an object that describes one change. */
json_t *replayview_change_json(const struct log_entry *entry, const struct replay_outcome *now);
/* Returns a new reference to an object with everything except the list of changes. */
json_t *replayview_json(const struct replay_tally *tally, const struct config *config);

#endif
