/*
 * The changes that a replay finds, counted in bounded memory and shown. One thread at a time.
 */
#ifndef SPFGATE_CLI_REPLAYVIEW_H
#define SPFGATE_CLI_REPLAYVIEW_H

#include "cli/comparison.h"
#include "report/tally.h"

struct replay_outcome {
    enum action action;
    const struct rule *rule;
    const char *results[IDENTITY_COUNT]; /* as the log would give them */
    enum lack lack;
    bool by_dns;
};

static inline bool replay_has_changed(const struct log_entry *entry,
                                      const struct replay_outcome *now)
{
    return now->lack == LACK_NOTHING && now->action != entry->action;
}

struct replay_tally {
    uint64_t messages;
    uint64_t changed;
    uint64_t by_dns;
    uint64_t undecided[LACK_COUNT];
    uint64_t without_recipient;
    uint64_t without_name;
    struct tally groups;  /* by cause, old and new action, and rule */
    struct tally clients; /* by group and client */
};

void replay_tally_init(struct replay_tally *tally);
void replay_tally_add(struct replay_tally *tally, const struct log_entry *entry,
                      const struct replay_outcome *now);
/* Fails if memory ran out on the way. */
bool replay_tally_finish(struct replay_tally *tally);
void replay_tally_free(struct replay_tally *tally);

void replayview_print(const struct replay_tally *tally, const struct config *config);
/* These return a new reference. The second has all but the changes themselves. */
json_t *replayview_change_json(const struct log_entry *entry, const struct replay_outcome *now);
json_t *replayview_json(const struct replay_tally *tally, const struct config *config);

#endif
