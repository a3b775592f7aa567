/*
 * The changes that a replay has found, for a person or as JSON. One thread at a time.
 */
#ifndef SPFGATE_TOOLS_LOG_REPLAYVIEW_H
#define SPFGATE_TOOLS_LOG_REPLAYVIEW_H

#include "tools/log/changes.h"

void replayview_print(const struct replay_tally *tally, const struct config *config);
/* These return a new reference. The second has all but the changes themselves. */
json_t *replayview_change_json(const struct log_entry *entry, const struct replay_outcome *now);
json_t *replayview_json(const struct replay_tally *tally, const struct config *config);

#endif
